package e2e

import (
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var pathParameter = regexp.MustCompile(`\{\w+\}|:\w+|\*`)

type documentedRoute struct {
	*routers.Route
	matches *regexp.Regexp
}

var documented = sync.OnceValue(func() (routes []documentedRoute) {
	document, err := openapi3.NewLoader().LoadFromFile("../handlers/api/openapi.yaml")
	if err != nil {
		panic(err)
	}
	for _, path := range document.Paths.InMatchingOrder() {
		pattern := pathParameter.ReplaceAllString(strings.Replace(path, "{path}", ".+", 1), "[^/]+")
		for method, operation := range document.Paths.Value(path).Operations() {
			route := &routers.Route{Spec: document, Path: path, Method: method, Operation: operation}
			routes = append(routes, documentedRoute{route, regexp.MustCompile("^" + pattern + "$")})
		}
	}
	return routes
})

func checkAgainstOpenAPI(request *http.Request, got answer) {
	at := slices.IndexFunc(documented(), func(route documentedRoute) bool {
		return route.Method == request.Method && route.matches.MatchString(request.URL.EscapedPath())
	})
	if at < 0 {
		return
	}
	route := documented()[at].Route
	assert.NoError(got.t, openapi3filter.ValidateResponse(request.Context(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: &openapi3filter.RequestValidationInput{Request: request, Route: route},
		Status:                 got.status, Header: got.header, Body: io.NopCloser(strings.NewReader(got.body)),
	}), "%s %s answered %d: %.300s", route.Method, route.Path, got.status, got.body)
}

func TestTheServedOpenAPIDocumentHasExactlyTheServedRoutes(t *testing.T) {
	w := onSQLite(t)
	document, err := openapi3.NewLoader().LoadFromData([]byte(w.as("").get("/openapi.json").is(200).body))
	require.NoError(t, err)
	require.NoError(t, document.Validate(t.Context()))

	var described, served []string
	for path, item := range document.Paths.Map() {
		for method := range item.Operations() {
			described = append(described, method+" "+pathParameter.ReplaceAllString(path, "_"))
		}
	}
	for _, route := range w.routes() {
		if !isDashboard(route) {
			served = append(served, pathParameter.ReplaceAllString(route, "_"))
		}
	}
	require.ElementsMatch(t, served, described)
}
