package channel

import (
	"regexp"
	"strings"
	"unicode"
)

// live finds what some chat client would make a link or a mention of, with no markup at all.
var live = regexp.MustCompile(strings.Join([]string{
	`@`,
	`[.。．｡]\pL[\pL\pM]`, // a domain
	`\.\d+\.\d+\.`,      // an IPv4 address
	`:[^\s\d]`,          // a scheme, or an emoji
	`\B[#/$]\pL|\B\+\d`, // a channel, a command, a ticker or a telephone number
}, "|"))

// inert puts the sign that begins each such thing in brackets, as in example[.]com.
// Keyvend's own words have none, so it takes a whole text.
func inert(text string) string {
	text = Printable(text)
	var out strings.Builder
	for at := live.FindStringIndex(text); at != nil; at = live.FindStringIndex(text) {
		sign := string([]rune(text[at[0]:at[1]])[0])
		out.WriteString(text[:at[0]] + "[" + sign + "]")
		text = text[at[0]+len(sign):]
	}
	return out.String() + text
}

// Printable replaces each character that would break a line, or hide or reorder text.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return unicode.ReplacementChar
	}, text)
}

const cutMark = " … The review has the rest."

// fitted escapes a text, and cuts it to so many bytes, which no service counts
// as more characters. It cuts between words, since part of an amount would mislead.
func fitted(text string, escape func(string) string, limit int) string {
	if whole := escape(text); len(whole) <= limit {
		return whole
	}
	var out strings.Builder
	for word := range strings.SplitAfterSeq(text, " ") {
		if out.Len()+len(escape(word))+len(cutMark) > limit {
			break
		}
		out.WriteString(escape(word))
	}
	return strings.TrimSpace(out.String()) + cutMark
}

func unescaped(text string) string { return text }

// withLink is a whole message for a service that makes a link of a bare URL.
func withLink(notice Notice, escape func(string) string, limit int) string {
	ending := strings.TrimRight("\n"+notice.Data.URL+"\n"+escape(notice.Aside), "\n")
	return fitted(notice.Text, escape, limit-len(ending)) + ending
}
