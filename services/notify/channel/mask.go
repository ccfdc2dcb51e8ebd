package channel

import (
	"encoding/base64"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

const (
	// maxShownRunes stands in docs/reference/limits.md.
	maxShownRunes = 300
	// telling is how long a piece of a secret may be before it is hidden.
	telling = 6
)

var (
	word    = regexp.MustCompile(`[\w-]+`)
	escaped = regexp.MustCompile(`%(25)*[0-9A-Fa-f]{2}`)
	// These are in everyone's URLs, and in the answers that say what is wrong, such as Slack's no_service.
	commonWords = []string{"api", "services", "webhooks", "sendmessage", "true"}
)

// mask hides a URL in an answer. Receivers repeat it, whole, cut short or escaped:
// ntfy names the topic, and a 404 the path.
type mask struct {
	// pieces has each run of telling bytes in the URL's parts. short has the parts that have none.
	pieces map[string]bool
	short  []string
}

func newMask(to *url.URL) mask {
	password, _ := to.User.Password()
	parts := append(strings.Split(to.Path, "/"), to.User.Username(), password)
	for name, values := range to.Query() {
		parts = append(parts, values...)
		// A secret may stand alone, as in ?s3cret.
		if slices.Contains(values, "") {
			parts = append(parts, name)
		}
	}
	if to.User != nil {
		parts = append(parts, base64.StdEncoding.EncodeToString([]byte(to.User.Username()+":"+password)))
	}
	m := mask{pieces: map[string]bool{}}
	for _, part := range append(parts, to.Host) {
		part = lowerASCII(part)
		if slices.Contains(commonWords, part) {
			continue
		}
		if len(part) < telling {
			m.short = append(m.short, word.FindAllString(part, -1)...)
		}
		for end := telling; end <= len(part); end++ {
			m.pieces[part[end-telling:end]] = true
		}
	}
	return m
}

// lowerASCII keeps each byte in its place.
func lowerASCII(text string) string {
	lower := []byte(text)
	for i, b := range lower {
		if 'A' <= b && b <= 'Z' {
			lower[i] += 'a' - 'A'
		}
	}
	return string(lower)
}

func unescape(sequence string) string {
	text, _ := url.PathUnescape("%" + sequence[len(sequence)-2:]) // it is two hex digits
	return text
}

func (m mask) hide(text string) string {
	text = escaped.ReplaceAllStringFunc(strings.ReplaceAll(text, `\/`, "/"), unescape)
	lower, hidden := lowerASCII(text), make([]bool, len(text))
	cover := func(start, end int) { copy(hidden[start:end], slices.Repeat([]bool{true}, end-start)) }
	for end := telling; end <= len(lower); end++ {
		if m.pieces[lower[end-telling:end]] {
			cover(end-telling, end)
		}
	}
	// A short part is in many a harmless word, so it has to stand alone.
	for _, at := range word.FindAllStringIndex(lower, -1) {
		if slices.Contains(m.short, lower[at[0]:at[1]]) {
			cover(at[0], at[1])
		}
	}
	var out strings.Builder
	for i := range len(text) {
		if !hidden[i] {
			out.WriteByte(text[i])
		} else if i == 0 || !hidden[i-1] {
			out.WriteString("[hidden]")
		}
	}
	return out.String()
}

// shown is the start of an answer, on one line.
func (m mask) shown(body []byte) string {
	line := []rune(Printable(strings.Join(strings.Fields(m.hide(string(body))), " ")))
	if len(line) > maxShownRunes {
		return string(line[:maxShownRunes]) + "…"
	}
	return string(line)
}
