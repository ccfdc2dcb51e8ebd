package effect

import (
	"fmt"
	"strings"
	"unicode"
)

// These take no room, or look like a space, although Unicode counts them as graphic.
var blank = []*unicode.RangeTable{
	unicode.Other_Default_Ignorable_Code_Point, unicode.Variation_Selector, unicode.Z, unicode.Mn, unicode.Me,
	{R16: []unicode.Range16{{Lo: 0x2800, Hi: 0x2800, Stride: 1}}},
}

// rightToLeft is the blocks of the scripts whose letters reorder what stands beside them.
var rightToLeft = &unicode.RangeTable{
	R16: []unicode.Range16{{Lo: 0x0590, Hi: 0x08ff, Stride: 1}, {Lo: 0xfb1d, Hi: 0xfdff, Stride: 1}, {Lo: 0xfe70, Hi: 0xfeff, Stride: 1}},
	R32: []unicode.Range32{{Lo: 0x10800, Hi: 0x10fff, Stride: 1}, {Lo: 0x1e800, Hi: 0x1efff, Stride: 1}},
}

func hidden(r rune) bool {
	return r != ' ' && (!unicode.IsGraphic(r) || unicode.In(r, blank...) || unicode.Is(rightToLeft, r))
}

// foreign also takes in the letters that only look like those of an address.
func foreign(r rune) bool { return r < ' ' || r > '~' }

// Visible writes each invisible or right-to-left character as its code, such as [U+202E].
func Visible(text string) string { return spellOut(text, hidden) }

// conceals reports whether Visible would change more of a text than its line ends.
func conceals(text string) bool {
	return strings.ContainsFunc(strings.ReplaceAll(text, "\r\n", "\n"), func(r rune) bool { return r != '\n' && hidden(r) })
}

func spellOut(text string, odd func(rune) bool) string {
	var out strings.Builder
	for _, r := range text {
		if odd(r) {
			fmt.Fprintf(&out, "[%U]", r)
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}

// quoted marks where the agent's text begins and ends.
func quoted(text string) string {
	return `"` + spellOut(text, func(r rune) bool { return foreign(r) || r == '"' }) + `"`
}
