package views

import (
	"strings"

	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/payments/effect"
)

// visibleLines is effect.Visible for prose, whose line ends hide nothing.
func visibleLines(text string) string {
	lines := strings.Split(strings.ReplaceAll(text, "\r\n", "\n"), "\n")
	for i := range lines {
		lines[i] = effect.Visible(lines[i])
	}
	return strings.Join(lines, "\n")
}

// phrase is some words, and the address that follows them, if any.
type phrase struct{ words, address string }

// phrases cuts a text at its addresses, and loses none of it.
func phrases(text string) (found []phrase) {
	start, at := 0, 0
	for word := range strings.SplitAfterSeq(text, " ") {
		if bare := strings.TrimRight(word, "., "); shape.IsAddress(bare) {
			found, start = append(found, phrase{text[start:at], bare}), at+len(bare)
		}
		at += len(word)
	}
	return append(found, phrase{words: text[start:]})
}
