// Package docs holds the manual, and renders it so that the dashboard can show the one of its own release.
package docs

import (
	"bytes"
	"cmp"
	"embed"
	"io/fs"
	"net/url"
	"path"
	"strings"
	"sync"
	"unicode"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/extension"
	"github.com/yuin/goldmark/text"
)

//go:embed *.md guides reference internals
var files embed.FS

// Page is one page, rendered.
type Page struct {
	// Name is its path in the manual, without the ending, such as guides/notices.
	Name, Title string
	// HTML is safe to show: goldmark leaves out any that the source holds.
	HTML string
}

// Pages renders them all, once.
var Pages = sync.OnceValues(func() (pages []Page, err error) {
	err = fs.WalkDir(files, ".", func(file string, _ fs.DirEntry, err error) error {
		if err != nil || path.Ext(file) != ".md" {
			return err
		}
		page, err := render(file)
		pages = append(pages, page)
		return err
	})
	return pages, err
})

var markdown = goldmark.New(goldmark.WithExtensions(extension.NewTable(extension.WithTableCellAlignMethod(extension.TableCellAlignNone))))

func render(file string) (Page, error) {
	page := Page{Name: strings.TrimSuffix(file, ".md")}
	source, err := files.ReadFile(file)
	if err != nil {
		return page, err
	}
	document := markdown.Parser().Parse(text.NewReader(source))
	var leadOutside []*ast.Link
	_ = ast.Walk(document, func(node ast.Node, entering bool) (ast.WalkStatus, error) { // the visitor never fails
		if heading, ok := node.(*ast.Heading); ok && entering {
			words := string(heading.Lines().Value(source))
			heading.SetAttributeString("id", []byte(Anchor(words)))
			page.Title = cmp.Or(page.Title, words)
		}
		if link, ok := node.(*ast.Link); ok && entering && !relink(link, file) {
			leadOutside = append(leadOutside, link)
		}
		return ast.WalkContinue, nil
	})
	for _, link := range leadOutside {
		keepOnlyText(link)
	}
	var html bytes.Buffer
	err = markdown.Renderer().Render(&html, source, document)
	page.HTML = html.String()
	return page, err
}

// relink points a link at the dashboard's copy of its page. It fails for a file of the source, which is not served.
func relink(link *ast.Link, from string) bool {
	to, err := url.Parse(string(link.Destination))
	if err != nil || to.Scheme != "" || to.Path == "" {
		return err == nil
	}
	name, isPage := strings.CutSuffix(path.Join(path.Dir(from), to.Path), ".md")
	to.Path = "/docs/" + name
	link.Destination = []byte(to.String())
	return isPage && fs.ValidPath(name)
}

func keepOnlyText(link *ast.Link) {
	parent := link.Parent()
	for link.HasChildren() {
		parent.InsertBefore(parent, link, link.FirstChild())
	}
	parent.RemoveChild(parent, link)
}

// Anchor is the id that GitHub gives a heading, which the pages' links rely on.
func Anchor(heading string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == ' ':
			return '-'
		case unicode.IsLetter(r), unicode.IsDigit(r), r == '-', r == '_':
			return unicode.ToLower(r)
		}
		return -1
	}, heading)
}
