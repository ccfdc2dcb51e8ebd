package manual

import (
	"go/ast"
	"go/token"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Texts returns every string in the product's source, in the order of its files.
// That takes in the pages, which are compiled to Go.
func (s *Source) Texts() (texts []string, err error) {
	names, err := Files(s.repository, ".go")
	if err != nil {
		return nil, err
	}
	var folders []string
	for _, name := range names {
		if folder := path.Dir(name); !speaksToNobody.MatchString(folder) && !slices.Contains(folders, folder) {
			folders = append(folders, folder)
		}
	}
	for _, folder := range folders {
		files, err := s.parse(folder)
		if err != nil {
			return nil, err
		}
		for _, file := range files {
			texts = append(texts, stringsIn(file)...)
		}
	}
	return texts, nil
}

// speaksToNobody has the tests, and the stand-ins for other services.
var speaksToNobody = regexp.MustCompile(`^(e2e|tests|internal/(manual|harness|storetest)|services/\w+/sandbox)\b`)

func stringsIn(file *ast.File) (texts []string) {
	for node := range ast.Preorder(file) {
		if literal, ok := node.(*ast.BasicLit); ok && literal.Kind == token.STRING {
			text, _ := strconv.Unquote(literal.Value) // the parser has accepted it
			texts = append(texts, text)
		}
	}
	return texts
}

// Metric is one of Keyvend's own.
type Metric struct{ Name, Help string }

var metricName = regexp.MustCompile(`^keyvend_[a-z_]+$`)

// Metrics finds each name that is followed by a sentence, which is how every metric is declared.
func (s *Source) Metrics() (metrics []Metric, err error) {
	texts, err := s.Texts()
	for i := 1; i < len(texts); i++ {
		if metricName.MatchString(texts[i-1]) && strings.HasSuffix(texts[i], ".") {
			metrics = append(metrics, Metric{texts[i-1], texts[i]})
		}
	}
	slices.SortFunc(metrics, func(a, b Metric) int { return strings.Compare(a.Name, b.Name) })
	return metrics, err
}
