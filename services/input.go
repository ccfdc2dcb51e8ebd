package services

import (
	"cmp"
	"encoding/json"
	"net/mail"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/google/uuid"

	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/secret"
)

// Optional tells a field that was left out from one that was set to null,
// which clears it.
type Optional[T any] struct {
	Set   bool
	Value T
}

// Some is an Optional that is set.
func Some[T any](value T) Optional[T] { return Optional[T]{true, value} }

func (o *Optional[T]) UnmarshalJSON(text []byte) error {
	o.Set = true
	return json.Unmarshal(text, &o.Value)
}

// cleanNote trims text that may span lines.
func cleanNote(field, text string, maxRunes int) (string, error) {
	text = strings.TrimSpace(strings.ReplaceAll(text, "\r\n", "\n"))
	switch {
	case !utf8.ValidString(text):
		return "", fault.New(fault.Invalid, "%s is not valid UTF-8", field)
	case strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\t' }):
		return "", fault.New(fault.Invalid, "%s must not contain a NUL byte or another control character", field)
	case utf8.RuneCountInString(text) > maxRunes:
		return "", fault.New(fault.Invalid, "%s is longer than %d characters", field, maxRunes)
	}
	return text, nil
}

func cleanLine(field, text string, maxRunes int) (string, error) {
	text, err := cleanNote(field, text, maxRunes)
	if strings.ContainsAny(text, "\n\t") {
		return "", fault.New(fault.Invalid, "%s must be one line, without tabs", field)
	}
	return text, err
}

func cleanName(field, text string) (string, error) {
	name, err := cleanLine(field, text, maxNameRunes)
	if err == nil && name == "" {
		return "", fault.New(fault.Invalid, "%s is required", field)
	}
	return name, err
}

func cleanID(field, text string) (string, error) {
	id, err := uuid.Parse(strings.TrimSpace(text))
	if err != nil {
		return "", fault.New(fault.Invalid, "%s must be a UUID", field)
	}
	return id.String(), nil
}

// cleanChoice picks one of choices, in any letter case.
func cleanChoice[T ~string](field string, text T, choices ...T) (T, error) {
	choice := T(strings.ToLower(strings.TrimSpace(string(text))))
	if !slices.Contains(choices, choice) {
		return "", fault.New(fault.Invalid, "%s must be one of %q", field, choices)
	}
	return choice, nil
}

func cleanEmail(text string) (string, error) {
	email, err := cleanLine("email", strings.ToLower(text), maxEmailRunes)
	if err != nil {
		return "", err
	}
	if parsed, err := mail.ParseAddress(email); err != nil || parsed.Address != email {
		return "", fault.New(fault.Invalid, "email must be an address such as name@example.com")
	}
	return email, nil
}

// cleanWallet lets the empty id through, which means none.
func cleanWallet(field, text string) (string, error) {
	if strings.TrimSpace(text) == "" {
		return "", nil
	}
	id, err := bankr.CleanWalletID(text)
	if err != nil {
		return "", fault.New(fault.Invalid, "%s %v", field, err)
	}
	return id, nil
}

// cleanDeadline checks an optional time that must lie ahead.
func cleanDeadline(field string, at *time.Time, now time.Time) (*time.Time, error) {
	switch {
	case at == nil:
		return nil, nil
	case !at.After(now):
		return nil, fault.New(fault.Invalid, "%s lies in the past; give a later time, or leave it out", field)
	case at.UTC().Year() > 9999:
		return nil, fault.New(fault.Invalid, "%s lies after the year 9999; leave it out for no end", field)
	}
	return new(at.UTC().Truncate(time.Microsecond)), nil
}

func inRange[T cmp.Ordered](field string, value, lowest, highest T) (T, error) {
	if value < lowest || value > highest {
		return value, fault.New(fault.Invalid, "%s must be from %v to %v, not %v", field, lowest, highest, value)
	}
	return value, nil
}

func trimmed(value secret.Value) secret.Value { return secret.New(strings.TrimSpace(value.Reveal())) }

func valueOr[T any](value *T, fallback T) T {
	if value == nil {
		return fallback
	}
	return *value
}

func clockTime(at time.Time) string { return at.UTC().Format("15:04 MST") }
