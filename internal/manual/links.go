package manual

import (
	"fmt"
	"io/fs"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/extension"
	"github.com/yuin/goldmark/text"

	"github.com/keyvend/keyvend/docs"
)

// Page is what the checks need of a Markdown file.
type Page struct {
	links, anchors []string
	// Code has each line of its blocks of shell commands, and each span of code.
	Code []string
}

// ReadPage parses a page as GitHub would.
func ReadPage(source []byte) (page Page) {
	document := goldmark.New(goldmark.WithExtensions(extension.Table)).Parser().Parse(text.NewReader(source))
	_ = ast.Walk(document, func(node ast.Node, entering bool) (ast.WalkStatus, error) { // the visitor never fails
		if entering {
			page.note(node, source)
		}
		return ast.WalkContinue, nil
	})
	return page
}

func (p *Page) note(node ast.Node, source []byte) {
	switch node := node.(type) {
	case *ast.Link:
		p.links = append(p.links, string(node.Destination))
	case *ast.Image:
		p.links = append(p.links, string(node.Destination))
	case *ast.Heading:
		p.anchors = append(p.anchors, docs.Anchor(string(node.Lines().Value(source))))
	case *ast.CodeSpan:
		if span, ok := node.FirstChild().(*ast.Text); ok {
			p.Code = append(p.Code, string(span.Value(source)))
		}
	case *ast.FencedCodeBlock:
		if string(node.Language(source)) == "sh" {
			joined := strings.ReplaceAll(string(node.Lines().Value(source)), "\\\n", " ")
			p.Code = append(p.Code, strings.Split(joined, "\n")...)
		}
	}
}

// pageName is how a comment or a message names a page.
var pageName = regexp.MustCompile(`\bdocs/[\w/-]+\.(?:md|png)(?:#[\w-]+)?`)

// BrokenLinks names each link of a page, and each page that other files name,
// that leads to no file or no heading. It does not follow links to other sites.
func BrokenLinks(repository fs.FS) (broken []string, err error) {
	names, err := Files(repository, ".md", ".go", ".templ", ".js", ".yml", ".yaml", ".sh", ".service", "Dockerfile")
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		// What is made of a template is checked, and the tests of this have broken links.
		if strings.HasPrefix(name, "internal/manual/") {
			continue
		}
		source, err := fs.ReadFile(repository, name)
		if err != nil {
			return nil, err
		}
		links, from := pageName.FindAllString(string(source), -1), "."
		if path.Ext(name) == ".md" {
			links, from = ReadPage(source).links, name
		}
		for _, link := range links {
			if !leadsSomewhere(repository, from, link) {
				broken = append(broken, fmt.Sprintf("%s: %s", name, link))
			}
		}
	}
	return broken, nil
}

func leadsSomewhere(repository fs.FS, from, link string) bool {
	to, err := url.Parse(link)
	if err != nil || to.Scheme != "" {
		return err == nil && to.Scheme == "https" && to.Host != ""
	}
	target := from
	if to.Path != "" {
		target = path.Join(path.Dir(from), to.Path)
	}
	if to.Fragment == "" {
		_, err := fs.Stat(repository, target)
		return err == nil
	}
	source, err := fs.ReadFile(repository, target)
	return err == nil && slices.Contains(ReadPage(source).anchors, to.Fragment)
}
