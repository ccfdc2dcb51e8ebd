package harness

import (
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/stretchr/testify/assert"
)

// PathParameter matches a parameter in a route of the router or of OpenAPI.
var PathParameter = regexp.MustCompile(`\{\w+\}|:\w+|\*`)

type documentedRoute struct {
	*routers.Route
	matches *regexp.Regexp
}

var documented = sync.OnceValue(func() (routes []documentedRoute) {
	document, err := openapi3.NewLoader().LoadFromFile(InRepository("handlers/api/openapi.yaml"))
	if err != nil {
		panic(err)
	}
	for _, path := range document.Paths.InMatchingOrder() {
		pattern := PathParameter.ReplaceAllString(strings.Replace(path, "{path}", ".+", 1), "[^/]+")
		for method, operation := range document.Paths.Value(path).Operations() {
			route := &routers.Route{Spec: document, Path: path, Method: method, Operation: operation}
			routes = append(routes, documentedRoute{route, regexp.MustCompile("^" + pattern + "$")})
		}
	}
	return routes
})

func checkAgainstOpenAPI(request *http.Request, got Answer) {
	at := slices.IndexFunc(documented(), func(route documentedRoute) bool {
		return route.Method == request.Method && route.matches.MatchString(request.URL.EscapedPath())
	})
	if at < 0 {
		return
	}
	route := documented()[at].Route
	assert.NoError(got.t, openapi3filter.ValidateResponse(request.Context(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: &openapi3filter.RequestValidationInput{Request: request, Route: route},
		Status:                 got.Status, Header: got.Header, Body: io.NopCloser(strings.NewReader(got.Body)),
	}), "%s %s answered %d: %.300s", route.Method, route.Path, got.Status, got.Body)
}
