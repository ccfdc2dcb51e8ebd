package main

import (
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"
)

type route struct{ Method, Path, Summary, tag string }

type routeList []route

func readRoutes() (routes routeList, err error) {
	document, err := openapi3.NewLoader().LoadFromFile("handlers/api/openapi.yaml")
	if err != nil {
		return nil, err
	}
	paths := document.Paths.Map()
	for _, tag := range document.Tags {
		for _, path := range slices.Sorted(maps.Keys(paths)) {
			for _, method := range []string{"GET", "POST", "PUT", "PATCH", "DELETE"} {
				if operation := paths[path].GetOperation(method); operation != nil && slices.Contains(operation.Tags, tag.Name) {
					routes = append(routes, route{method, path, operation.Summary, tag.Name})
				}
			}
		}
	}
	return routes, nil
}

type routeGroup struct {
	Title  string
	Routes []route
}

func (l routeList) byTag() (groups []routeGroup) {
	for i, r := range l {
		if i == 0 || r.tag != l[i-1].tag {
			groups = append(groups, routeGroup{Title: strings.ToUpper(r.tag[:1]) + r.tag[1:]})
		}
		last := &groups[len(groups)-1]
		last.Routes = append(last.Routes, r)
	}
	return groups
}

var parameter = regexp.MustCompile(`\{\w+\}`)

// has takes a path with anything in place of a parameter.
func (l routeList) has(method, path string) bool {
	return slices.ContainsFunc(l, func(r route) bool {
		return r.Method == method && regexp.MustCompile("^"+parameter.ReplaceAllString(r.Path, "[^/]+")+"$").MatchString(path)
	})
}
