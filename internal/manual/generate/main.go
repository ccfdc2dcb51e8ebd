// Command generate writes the pages of docs/reference that come from the code.
// With -check it writes nothing, and fails if any part of the manual is out of step.
// It is run from the root of the repository.
package main

import (
	"bytes"
	"embed"
	"errors"
	"flag"
	"fmt"
	"os"
	"strings"
	"text/template"

	"github.com/keyvend/keyvend/cli"
	"github.com/keyvend/keyvend/internal/manual"
)

//go:embed templates
var templates embed.FS

const notice = "<!-- Made by `task generate` from the code and internal/manual/generate/templates/%s. Edit those. -->\n\n"

func main() {
	check := flag.Bool("check", false, "write nothing, and fail if the manual is out of step with the code")
	flag.Parse()
	if err := run(*check); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(check bool) error {
	source := manual.NewSource(os.DirFS("."))
	routes, err := readRoutes()
	if err != nil {
		return err
	}
	pages, err := template.New("").Funcs(template.FuncMap{
		"n": source.Figure, "size": source.Size, "settings": source.Settings, "metrics": source.Metrics,
		"commands": func() []command { return describe(cli.Root()) }, "routes": routes.byTag,
		"cell": strings.NewReplacer("|", `\|`, "<", `\<`, "*", `\*`).Replace,
	}).ParseFS(templates, "templates/*.md")
	if err != nil {
		return err
	}
	var problems []error
	for _, page := range pages.Templates() {
		if strings.HasSuffix(page.Name(), ".md") {
			problems = append(problems, write(page, check))
		}
	}
	if check {
		problems = append(problems, checkLinks(), checkMentions(source, routes))
	}
	return errors.Join(problems...)
}

func write(page *template.Template, check bool) error {
	fresh := bytes.NewBufferString(fmt.Sprintf(notice, page.Name()))
	if err := page.Execute(fresh, nil); err != nil {
		return err
	}
	name := "docs/reference/" + page.Name()
	if !check {
		return os.WriteFile(name, fresh.Bytes(), 0o644)
	}
	if stored, err := os.ReadFile(name); err != nil || !bytes.Equal(stored, fresh.Bytes()) {
		return fmt.Errorf("%s is stale; run `task generate`", name)
	}
	return nil
}

func checkLinks() error {
	broken, err := manual.BrokenLinks(os.DirFS("."))
	for _, link := range broken {
		err = errors.Join(err, fmt.Errorf("%s leads nowhere", link))
	}
	return err
}
