package effect

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/keyvend/keyvend/services/fault"
)

// Each limit stands in docs/reference/limits.md.
const (
	maxDepth  = 16
	maxFields = 500
	maxName   = 64
)

// leaf is a value that has no parts, with the way to it.
type leaf struct {
	path string
	// text is a string's content, or else the value as it is written.
	text string
	kind leafKind
}

type leafKind int

const (
	nullLeaf leafKind = iota
	stringLeaf
	numberLeaf
	flagLeaf
	// emptyLeaf is {} or [].
	emptyLeaf
)

// walker lists a body's values, and refuses what parsers disagree about.
type walker struct {
	tokens *json.Decoder
	leaves []leaf
}

func twoReadings(format string, args ...any) error {
	refusal := fault.New(fault.Invalid, format, args...)
	refusal.Message = "this body could be read in two ways, so it was not sent: " + refusal.Message
	return refusal
}

var errNotJSON = fault.New(fault.Invalid, "the body must be one JSON object, in UTF-8")

func flatten(body []byte) ([]leaf, error) {
	if !utf8.Valid(body) || !json.Valid(body) || bytes.TrimSpace(body)[0] != '{' {
		return nil, errNotJSON
	}
	w := walker{tokens: json.NewDecoder(bytes.NewReader(body))}
	w.tokens.UseNumber()
	if err := w.value("", 0); err != nil {
		return nil, err
	}
	if _, err := w.tokens.Token(); !errors.Is(err, io.EOF) {
		return nil, errNotJSON
	}
	return w.leaves, nil
}

func (w *walker) value(path string, depth int) error {
	token, err := w.tokens.Token()
	if err != nil {
		return errNotJSON
	}
	if depth > maxDepth || len(w.leaves) == maxFields {
		return fault.New(fault.Invalid, "a write that has to be checked may have at most %d fields, nested at most %d deep", maxFields, maxDepth)
	}
	found := leaf{path: path, text: "null"}
	switch token := token.(type) {
	case json.Delim:
		return w.parts(path, depth, token == '{')
	case string:
		found.text, found.kind = token, stringLeaf
		if unsteady(token) {
			return twoReadings("%s has a NUL or half of a character; remove it", path)
		}
	case json.Number:
		found.text, found.kind = token.String(), numberLeaf
		if !survivesFloat(found.text) {
			return twoReadings("%s has more digits than a JSON number keeps; send it as a string", path)
		}
	case bool:
		found.text, found.kind = strconv.FormatBool(token), flagLeaf
	}
	w.leaves = append(w.leaves, found)
	return nil
}

func (w *walker) parts(path string, depth int, named bool) error {
	if !w.tokens.More() && depth > 0 {
		empty := leaf{path: path, text: "[]", kind: emptyLeaf}
		if named {
			empty.text = "{}"
		}
		w.leaves = append(w.leaves, empty)
	}
	seen := map[string]bool{}
	for i := 0; w.tokens.More(); i++ {
		inner := path + "[" + strconv.Itoa(i) + "]"
		if named {
			token, _ := w.tokens.Token() // the body is valid, so this is a name
			name, _ := token.(string)
			if len(name) > maxName {
				return fault.New(fault.Invalid, "a field's name may have at most %d bytes in a write that has to be checked", maxName)
			}
			inner = strings.TrimPrefix(path+"."+label(name), ".")
			// Some parsers ignore letter case, and differ on which of two values wins.
			folded := strings.ToLower(strings.ToUpper(name))
			if seen[folded] {
				return twoReadings("it has %s twice; send it once", inner)
			} else if seen[folded] = true; name == "__proto__" || unsteady(name) {
				return twoReadings("parsers differ on the name %s; leave it out", inner)
			}
		}
		if err := w.value(inner, depth+1); err != nil {
			return err
		}
	}
	_, err := w.tokens.Token()
	return err
}

// unsteady finds what one parser cuts short or replaces, and another keeps.
func unsteady(text string) bool { return strings.ContainsAny(text, "\x00\ufffd") }

var plainName = regexp.MustCompile(`^\w+$`)

// label quotes a name that could pass for another, or for a path.
func label(name string) string {
	if plainName.MatchString(name) {
		return name
	}
	return quoted(name)
}

var modestNumber = regexp.MustCompile(`^-?[\d.]{1,100}([eE][+-]?\d{1,2})?$`)

// survivesFloat reports whether a parser that has only floats reads the number that is written.
func survivesFloat(number string) bool {
	rounded, err := strconv.ParseFloat(number, 64)
	if err != nil || !modestNumber.MatchString(number) {
		return false
	}
	written, _ := new(big.Rat).SetString(number)
	read, _ := new(big.Rat).SetString(strconv.FormatFloat(rounded, 'g', -1, 64))
	return written.Cmp(read) == 0
}
