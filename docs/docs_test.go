package docs_test

import (
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/docs"
)

func TestEachLinkOfARenderedPageLeadsToAPageAndAHeading(t *testing.T) {
	pages, err := docs.Pages()
	require.NoError(t, err)
	links := 0
	for _, page := range pages {
		require.NotEmpty(t, page.Title, page.Name)
		// A generated page begins with a comment. Any other HTML would be lost.
		require.NotRegexp(t, `(?s).<!-- raw HTML omitted|<img`, page.HTML, page.Name)
		for _, found := range regexp.MustCompile(`<a href="([^"]+)"`).FindAllStringSubmatch(page.HTML, -1) {
			to, err := url.Parse(found[1])
			require.NoError(t, err)
			if to.Scheme == "https" {
				continue
			}
			at := slices.IndexFunc(pages, func(p docs.Page) bool { return "/docs/"+p.Name == to.Path || to.Path == "" && p.Name == page.Name })
			require.GreaterOrEqual(t, at, 0, "%s links to %s", page.Name, to)
			require.True(t, to.Fragment == "" || strings.Contains(pages[at].HTML, `id="`+to.Fragment+`"`), "%s links to %s", page.Name, to)
			links++
		}
	}
	require.Greater(t, links, 100)
}
