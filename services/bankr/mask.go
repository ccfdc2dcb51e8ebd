package bankr

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/secret"
)

// Below this length a key's secret part could occur in an answer by chance.
const minSecretBytes = 12

// Mask holds the byte strings that would give a key away.
type Mask [][]byte

// Spellings lists how an answer might echo key: whole or its secret part
// alone, and plain or escaped for JSON or a URL.
func Spellings(key secret.Value) Mask {
	var mask Mask
	forms := []string{key.Reveal()}
	if _, secretPart := shape.Split(key.Reveal()); len(secretPart) >= minSecretBytes {
		forms = append(forms, secretPart)
	}
	for _, form := range forms {
		if form == "" {
			continue
		}
		mask = append(mask, []byte(form))
		if escaped := url.QueryEscape(form); escaped != form {
			mask = append(mask, []byte(escaped), []byte(jsonEscapes.Replace(form)), []byte(jsonHTMLEscapes.Replace(form)))
		}
	}
	// Some encoders escape all that is not a letter or a digit.
	for _, escape := range []string{`\u%04x`, `\u%04X`} {
		escaped := punctuation.ReplaceAllStringFunc(forms[len(forms)-1], func(c string) string { return fmt.Sprintf(escape, c[0]) })
		if escaped != "" && !slices.ContainsFunc(mask, func(form []byte) bool { return string(form) == escaped }) {
			mask = append(mask, []byte(escaped))
		}
	}
	return mask
}

var (
	punctuation     = regexp.MustCompile(`[^A-Za-z0-9]`)
	jsonEscapes     = strings.NewReplacer(`\`, `\\`, `"`, `\"`, `/`, `\/`)
	jsonHTMLEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, `<`, `\u003c`, `>`, `\u003e`, `&`, `\u0026`)
)

// Apply overwrites each occurrence with asterisks, keeping the length.
func (m Mask) Apply(text []byte) {
	for _, form := range m {
		for rest := text; ; {
			at := bytes.Index(rest, form)
			if at < 0 {
				break
			}
			for i := range form {
				rest[at+i] = '*'
			}
			rest = rest[at+len(form):]
		}
	}
}

// undecided counts the bytes at the end of text that could begin a key.
func (m Mask) undecided(text []byte) int {
	longest := 0
	for _, form := range m {
		for n := min(len(form)-1, len(text)); n > longest; n-- {
			if text[len(text)-n] == form[0] && bytes.HasSuffix(text, form[:n]) {
				longest = n
			}
		}
	}
	return longest
}

// maskedReader applies a Mask across reads. It holds back only bytes that
// could begin a key, so that everything else flows as it arrives.
type maskedReader struct {
	source io.Reader
	mask   Mask
	// held has been read but not returned; its first safe bytes may be.
	held []byte
	safe int
	err  error
}

func (r *maskedReader) Read(p []byte) (int, error) {
	for r.safe == 0 && r.err == nil && len(p) > 0 {
		var n int
		n, r.err = r.source.Read(p)
		text := p[:n]
		direct := len(r.held) == 0
		if !direct {
			r.held = append(r.held, text...)
			text = r.held
		}
		r.mask.Apply(text)
		safe := len(text)
		if !errors.Is(r.err, io.EOF) {
			safe -= r.mask.undecided(text)
		}
		if !direct {
			r.safe = safe
			continue
		}
		r.held = append(r.held, text[safe:]...)
		if safe > 0 {
			return safe, nil
		}
	}
	if r.safe == 0 {
		return 0, r.err
	}
	n := copy(p, r.held[:r.safe])
	r.safe -= n
	r.held = r.held[:copy(r.held, r.held[n:])]
	return n, nil
}
