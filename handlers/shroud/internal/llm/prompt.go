package llm

import (
	"bytes"
	"encoding/json"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/spend/prices"
)

// Format is the shape of a route's requests and answers.
type Format int

const (
	Unmetered Format = iota
	OpenAI
	Anthropic
	Images
)

const (
	// maxChoices is OpenAI's own limit on n.
	maxChoices   = 128
	maxModelSize = 256
	// EditRoom is how much longer Edit may make a body.
	EditRoom = 64 + 6*maxModelSize
)

// Prompt is what Shroud needs to know about a request.
type Prompt struct {
	// Model is empty where the body names none.
	Model string
	// Fallbacks is set if it has models or fallbacks, with which some gateways try others.
	Fallbacks bool
	Streamed  bool
	// MaxTokens is the most that one choice may write; zero if no limit is given.
	MaxTokens int64
	Choices   int64
	Size      int
	Input
	// HideUsage means that Shroud, not the client, asked for the usage chunk.
	HideUsage bool

	asksUsage bool
	// These say which of the limits on the answer it has.
	hasMaxTokens, hasMaxCompletion bool
	// Where Edit may have to write. A span is zero if its value is absent.
	end                          int
	empty                        bool
	model, options, includeUsage span
}

type span struct{ from, to int }

// The names that Shroud reads. No parser may see another value under them.
var (
	requestFields = []string{"model", "models", "fallbacks", "stream", "stream_options", "max_tokens", "max_completion_tokens", "max_output_tokens", "n", "__proto__"}
	optionFields  = []string{"include_usage", "__proto__"}
)

// promptReader stops at the first field that it refuses.
type promptReader struct {
	skimmer
	Prompt
	refusal error
}

// ReadPrompt reads a request's body. It fails unless every JSON parser would
// find the same values in it: the meter, the budget and the lists of models all
// rest on Bankr doing what Shroud saw it asked to.
func ReadPrompt(body []byte) (Prompt, error) {
	r := promptReader{skimmer: skimmer{data: body, wary: true}, Prompt: Prompt{Size: len(body), Choices: 1, empty: true}}
	var seen uint
	whole := r.object(func(name []byte) bool {
		r.empty = false
		field, ok := r.known(name, requestFields, &seen, "")
		if ok && field == "" {
			return r.readInput(fold(name))
		}
		return ok && r.read(field)
	})
	r.end = r.at - 1
	return r.Prompt, r.verdict(whole)
}

func (r *promptReader) verdict(whole bool) error {
	if r.refusal == nil && (!whole || !r.finished()) {
		r.refusal = fault.New(fault.Invalid, "the body must be one JSON object, in UTF-8 and at most %d levels deep; look near byte %d", maxDepth, r.at)
	}
	return r.refusal
}

// Request is as much of the prompt as decides its cost.
func (p *Prompt) Request(format Format) prices.ModelRequest {
	return prices.ModelRequest{
		Model: p.Model, OtherModels: p.OtherModels,
		Bytes: int64(p.Size - p.imageBytes), InlineImages: p.images, OutsideInput: p.Outside,
		MaxTokens: p.Limit(format), Choices: p.Choices, Images: format == Images,
	}
}

// Limit is MaxTokens if the format has a field that sets it, and else zero. A
// server may ignore another format's.
func (p *Prompt) Limit(format Format) int64 {
	if p.hasMaxTokens || p.hasMaxCompletion && format == OpenAI {
		return p.MaxTokens
	}
	return 0
}

func (r *promptReader) refuse(format string, args ...any) bool {
	r.refusal = fault.New(fault.Invalid, format, args...)
	return false
}

// known returns the field that some parser would take name for, or "" for none.
func (r *promptReader) known(name []byte, fields []string, seen *uint, parent string) (field string, ok bool) {
	folded := fold(name)
	for i, field := range fields {
		switch {
		case string(folded) != field:
			continue
		case field == "__proto__":
			return "", r.refuse("%s__proto__ is not allowed, since some parsers read other fields from it", parent)
		case string(name) != field:
			return "", r.refuse("%s%s must be spelt exactly so, since parsers differ on other spellings", parent, field)
		case *seen&(1<<i) != 0:
			return "", r.refuse("%s%s appears twice, and parsers differ on which counts; send it once", parent, field)
		}
		*seen |= 1 << i
		return field, true
	}
	return "", true
}

// fold is a name as the laxest parser would have it. Parsers decode escapes,
// ignore letter case, stop at a NUL, and drop what they cannot decode or print.
func fold(name []byte) []byte {
	if !slices.ContainsFunc(name, func(c byte) bool { return c != '_' && (c < 'a' || c > 'z') }) {
		return name
	}
	var folded []byte
	// Once it is longer than any field, the rest cannot matter.
	for rest := name; len(rest) > 0 && len(folded) < 64; {
		r, size := utf8.DecodeRune(rest)
		if r == '\\' {
			r, size = unescape(rest)
		}
		rest = rest[size:]
		if r == 0 {
			break
		} else if unicode.IsPrint(r) && r != ' ' && r != utf8.RuneError && !unicode.Is(unicode.Mn, r) {
			folded = utf8.AppendRune(folded, unicode.ToLower(unicode.ToUpper(r)))
		}
	}
	return folded
}

// unescape reads an unknown escape as its letter, as lax parsers do.
func unescape(text []byte) (r rune, size int) {
	if len(text) >= 6 && text[1] == 'u' {
		if code, err := strconv.ParseUint(string(text[2:6]), 16, 16); err == nil {
			return rune(code), 6
		}
	}
	if len(text) >= 2 && strings.IndexByte("bfnrt", text[1]) >= 0 {
		return ' ', 2
	}
	return ' ', 1
}

func (r *promptReader) read(field string) bool {
	r.peek()
	from := r.at
	if field == "stream_options" && r.peek() == '{' {
		var seen uint
		ok := r.object(func(name []byte) bool {
			field, ok := r.known(name, optionFields, &seen, "stream_options.")
			return ok && r.read(field)
		})
		r.options = span{from, r.at}
		return ok
	}
	value, ok := r.value()
	if !ok {
		return false
	}
	switch null := value[0] == 'n'; field {
	case "":
	case "model":
		r.model = span{from, r.at}
		if !null {
			r.Model, ok = r.readModel(value)
		}
		return ok
	case "models", "fallbacks":
		r.Fallbacks = r.Fallbacks || !null && string(value) != "[]"
	case "stream_options":
		r.options = span{from, r.at}
		return null || r.refuse("stream_options must be an object")
	case "stream":
		r.Streamed = value[0] == 't'
		return null || r.Streamed || value[0] == 'f' || r.refuse("stream must be true or false")
	case "include_usage":
		r.includeUsage, r.asksUsage = span{from, r.at}, value[0] == 't'
		return null || r.asksUsage || value[0] == 'f' || r.refuse("stream_options.include_usage must be true or false")
	default:
		return null || r.readCount(field, value)
	}
	return true
}

func (r *promptReader) readModel(value []byte) (name string, ok bool) {
	switch {
	case value[0] != '"' || len(value) > 6*maxModelSize:
		return "", r.refuse("model must be a string of at most %d bytes", maxModelSize)
	case bytes.IndexByte(value, '\\') < 0:
		name = string(value[1 : len(value)-1])
	default:
		var decoded string
		if json.Unmarshal(value, &decoded) != nil {
			return "", r.refuse("model is not a valid JSON string")
		}
		name = decoded
	}
	r.refusal = checkModel("model", name)
	return name, r.refusal == nil
}

func checkModel(field, name string) error {
	if len(name) > maxModelSize || strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsPrint(r) || r == utf8.RuneError }) {
		return fault.New(fault.Invalid, "%s must be at most %d bytes of UTF-8, with no control or invisible character", field, maxModelSize)
	}
	return nil
}

// readCount takes 100 and 100.0. Some parsers read 1e3 as 1, "100" as nothing,
// and wrap what does not fit in 32 bits.
func (r *promptReader) readCount(field string, value []byte) bool {
	whole, fraction, _ := bytes.Cut(value, []byte("."))
	count, err := strconv.ParseInt(string(whole), 10, 32)
	switch {
	case err != nil || len(bytes.TrimLeft(fraction, "0")) > 0:
		return r.refuse("%s must be a whole number below 2147483648, written in digits", field)
	case field != "n":
		// Some servers take a limit of zero or less as none, and obey any one of the fields.
		if count <= 0 {
			count = math.MaxInt32
		}
		r.MaxTokens = max(r.MaxTokens, count)
		r.hasMaxTokens = r.hasMaxTokens || field == "max_tokens"
		r.hasMaxCompletion = r.hasMaxCompletion || field == "max_completion_tokens"
	case count > maxChoices:
		return r.refuse("n may be at most %d", maxChoices)
	default:
		r.Choices = max(count, 1)
	}
	return true
}
