// Package input reads what callers send: a JSON body into a struct, and each
// field into its clean form or an error that names it. It touches nothing.
package input

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/mail"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/google/uuid"

	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/secret"
)

const (
	MaxNameRunes  = 128
	MaxNoteRunes  = 2000
	MaxEmailRunes = 254
	// ShortIDLength is the least of an id that may stand for it.
	ShortIDLength = 8
)

// Optional tells a field that was left out from one that was set to null,
// which clears it.
type Optional[T any] struct {
	Set   bool
	Value T
}

// Some is an Optional that is set.
func Some[T any](value T) Optional[T] { return Optional[T]{true, value} }

// Or is the value if it is set.
func (o Optional[T]) Or(fallback T) T {
	if o.Set {
		return o.Value
	}
	return fallback
}

func (o *Optional[T]) UnmarshalJSON(text []byte) error {
	o.Set = true
	return json.Unmarshal(text, &o.Value)
}

// Note trims text that may span lines.
func Note(field, text string) (string, error) {
	return cleanText(fault.Field(field), text, MaxNoteRunes)
}

func cleanText(subject fmt.Stringer, text string, maxRunes int) (string, error) {
	text = strings.TrimSpace(strings.ReplaceAll(text, "\r\n", "\n"))
	switch {
	case !utf8.ValidString(text):
		return "", fault.New(fault.Invalid, "%s is not valid UTF-8", subject)
	case strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\t' }):
		return "", fault.New(fault.Invalid, "%s must not contain a NUL byte or another control character", subject)
	case utf8.RuneCountInString(text) > maxRunes:
		return "", fault.New(fault.Invalid, "%s is longer than %d characters", subject, maxRunes)
	}
	return text, nil
}

// Line trims text that must fit on one line.
func Line(field, text string, maxRunes int) (string, error) {
	return cleanLine(fault.Field(field), text, maxRunes)
}

func cleanLine(subject fmt.Stringer, text string, maxRunes int) (string, error) {
	text, err := cleanText(subject, text, maxRunes)
	if strings.ContainsAny(text, "\n\t") {
		return "", fault.New(fault.Invalid, "%s must be one line, without tabs", subject)
	}
	return text, err
}

// Name is a Line that is required.
func Name(field, text string) (string, error) { return cleanName(fault.Field(field), text) }

// NameInList is Name for one entry of a list.
func NameInList(field, text string) (string, error) {
	return cleanName(fault.Textf("each entry of %s", fault.Field(field)), text)
}

func cleanName(subject fmt.Stringer, text string) (string, error) {
	name, err := cleanLine(subject, text, MaxNameRunes)
	if err == nil && name == "" {
		return "", fault.New(fault.Invalid, "%s is required", subject)
	}
	return name, err
}

// ID reads a UUID.
func ID(field, text string) (string, error) {
	id, err := uuid.Parse(strings.TrimSpace(text))
	if err != nil {
		return "", fault.New(fault.Invalid, "%s must be a UUID", fault.Field(field))
	}
	return id.String(), nil
}

// Choice picks one of choices, in any letter case.
func Choice[T ~string](field string, text T, choices ...T) (T, error) {
	choice := T(strings.ToLower(strings.TrimSpace(string(text))))
	if !slices.Contains(choices, choice) {
		return "", fault.New(fault.Invalid, "%s must be one of %q", fault.Field(field), choices)
	}
	return choice, nil
}

// Email reads an address, in lower case.
func Email(text string) (string, error) {
	email, err := Line("email", strings.ToLower(text), MaxEmailRunes)
	if err != nil {
		return "", err
	}
	if parsed, err := mail.ParseAddress(email); err != nil || parsed.Address != email {
		return "", fault.New(fault.Invalid, "email must be an address such as name@example.com")
	}
	return email, nil
}

// Wallet lets the empty id through, which means none.
func Wallet(field, text string) (string, error) {
	if strings.TrimSpace(text) == "" {
		return "", nil
	}
	id, err := shape.WalletID(text)
	if err != nil {
		return "", fault.New(fault.Invalid, "%s %v", fault.Field(field), err)
	}
	return id, nil
}

// Deadline checks an optional time that must lie ahead.
func Deadline(field string, at *time.Time, now time.Time) (*time.Time, error) {
	switch {
	case at == nil:
		return nil, nil
	case !at.After(now):
		return nil, fault.New(fault.Invalid, "%s lies in the past; give a later time, or leave it out", fault.Field(field))
	case at.UTC().Year() > 9999:
		return nil, fault.New(fault.Invalid, "%s lies after the year 9999; leave it out for no end", fault.Field(field))
	}
	return new(at.UTC().Truncate(time.Microsecond)), nil
}

// InRange includes both ends.
func InRange[T cmp.Ordered](field string, value, lowest, highest T) (T, error) {
	if value < lowest || value > highest {
		return value, fault.New(fault.Invalid, "%s must be from %v to %v, not %v", fault.Field(field), lowest, highest, value)
	}
	return value, nil
}

// SecondsInRange is InRange for a field that counts seconds.
func SecondsInRange(field string, seconds, lowest, highest int) (int, error) {
	_, err := InRange(field, fault.Seconds(seconds), fault.Seconds(lowest), fault.Seconds(highest))
	return seconds, err
}

var idStart = regexp.MustCompile(`(?i)^[0-9a-f]{4}[0-9a-f-]{0,32}$`)

// MayStartID reports whether text could be the start of an id. With fewer than
// four characters, a mistyped name such as "db" would pass for one.
func MayStartID(text string) bool { return idStart.MatchString(text) }

// Pasted keeps a value of several lines whole, since its indents and its last
// line end may matter. It trims a value of one line.
func Pasted(text string) string {
	if line := strings.TrimSpace(text); !strings.Contains(line, "\n") {
		return line
	}
	return text
}

// Trimmed drops the space around a pasted secret.
func Trimmed(value secret.Value) secret.Value { return secret.New(strings.TrimSpace(value.Reveal())) }

// Or is the value of a field that may have been left out.
func Or[T any](value *T, fallback T) T {
	if value == nil {
		return fallback
	}
	return *value
}

// List cleans each item and drops repeats, keeping the order.
func List[T comparable](field string, items []T, limit int, clean func(field string, item T) (T, error)) ([]T, error) {
	if len(items) > limit {
		return nil, fault.New(fault.Invalid, "%s may hold at most %d entries", fault.Field(field), limit)
	}
	cleaned := []T{}
	for _, item := range items {
		item, err := clean(field, item)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(cleaned, item) {
			cleaned = append(cleaned, item)
		}
	}
	return cleaned, nil
}
