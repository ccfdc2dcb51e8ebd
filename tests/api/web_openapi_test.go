package api_test

import (
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestTheServedOpenAPIDocumentHasExactlyTheServedRoutes(t *testing.T) {
	w := harness.OnSQLite(t)
	document, err := openapi3.NewLoader().LoadFromData([]byte(w.As("").Get("/openapi.json").Is(200).Body))
	require.NoError(t, err)
	require.NoError(t, document.Validate(t.Context()))

	var described, served []string
	for path, item := range document.Paths.Map() {
		for method := range item.Operations() {
			described = append(described, method+" "+harness.PathParameter.ReplaceAllString(path, "_"))
		}
	}
	for _, route := range w.Routes() {
		if !isDashboard(route) {
			served = append(served, harness.PathParameter.ReplaceAllString(route, "_"))
		}
	}
	require.ElementsMatch(t, served, described)
}
