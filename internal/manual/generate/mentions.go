package main

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/keyvend/keyvend/cli"
	"github.com/keyvend/keyvend/internal/manual"
)

var (
	// A command begins a text or a line, or follows a mark that sets it off.
	commandMention = regexp.MustCompile("(?m)(?:^ *|[`“(]|[|;:] +)keyvend ([a-z][^`”\n|;#<>)]*)")
	routeMention   = regexp.MustCompile(`\b(GET|POST|PUT|PATCH|DELETE) (/v1/[\w/{}%$-]*[\w}])`)
	messageHeading = regexp.MustCompile("(?m)^### `(.+)`$")
)

// labels only look like commands.
var labels = []string{"keyvend client for ", "keyvend tokens", "keyvend cookies", "keyvend shroud nodes", "keyvend session ", "keyvend key"}

// checkMentions fails if a page or a message sends its reader to a command or a
// route that there is not, or if troubleshooting quotes a message that nothing says.
func checkMentions(source *manual.Source, routes routeList) error {
	texts, err := source.Texts()
	if err != nil {
		return err
	}
	problems := []error{checkTexts("a message", texts, routes)}
	pages, err := manual.Files(os.DirFS("."), ".md")
	if err != nil {
		return err
	}
	for _, name := range pages {
		page, err := os.ReadFile(name)
		problems = append(problems, err, checkTexts(name, manual.ReadPage(page).Code, routes))
		if name == "docs/troubleshooting.md" {
			problems = append(problems, checkQuotes(string(page), texts))
		}
	}
	return errors.Join(problems...)
}

func checkTexts(where string, texts []string, routes routeList) (problems error) {
	root := cli.Root()
	root.InitDefaultCompletionCmd()
	for _, text := range texts {
		for _, found := range commandMention.FindAllStringSubmatch(text, -1) {
			if err := checkCommand(root, found[1]); err != nil && !slices.Contains(labels, text) {
				problems = errors.Join(problems, fmt.Errorf("%s: %w", where, err))
			}
		}
		for _, found := range routeMention.FindAllStringSubmatch(text, -1) {
			if !routes.has(found[1], found[2]) {
				problems = errors.Join(problems, fmt.Errorf("%s: there is no route %s", where, found[0]))
			}
		}
	}
	return problems
}

func checkQuotes(page string, texts []string) (problems error) {
	for _, found := range messageHeading.FindAllStringSubmatch(page, -1) {
		if !slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(text, found[1]) }) {
			problems = errors.Join(problems, fmt.Errorf("docs/troubleshooting.md: no message says %q", found[1]))
		}
	}
	return problems
}
