package chromium

import (
	"regexp"
	"strings"

	"github.com/stretchr/testify/assert"
)

var anyID = regexp.MustCompile(`[0-9a-f-]{36}`)

// CheckLinks fails if a link of the open page leads to an error, or to no element
// of its page. Of links that differ only in an id, a browser follows the first. The one to the sign-in provider is left out.
func (b *Browser) CheckLinks() {
	b.T.Helper()
	links := b.Read("[...document.links].filter(a => a.origin === location.origin && a.hash !== '#main' && a.id !== 'sso').map(a => a.href).join(' ')")
	for link := range strings.FieldsSeq(links) {
		kind := anyID.ReplaceAllString(link, "")
		if b.followed[kind] {
			continue
		}
		b.followed[kind] = true
		assert.Empty(b.T, b.Read(`(async link => {
			const answer = await fetch(link);
			const page = new DOMParser().parseFromString(await answer.text(), 'text/html');
			return answer.ok && (!link.hash || page.getElementById(link.hash.slice(1))) ? '' : location.pathname + ' links to ' + link;
		})(new URL(%q))`, link))
	}
}
