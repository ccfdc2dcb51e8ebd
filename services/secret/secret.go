// Package secret keeps keys and passwords out of logs and answers.
package secret

import (
	"fmt"
	"io"
	"log/slog"
)

const redacted = "[redacted]"

// Value prints, logs and marshals as [redacted].
type Value struct {
	// A pointer, so that fmt shows only an address even where it reaches the
	// field by reflection, inside another struct's unexported field.
	text *string
}

// New wraps text.
func New(text string) Value { return Value{&text} }

// Reveal returns the secret itself. Search for it to find every use.
func (v Value) Reveal() string {
	if v.text == nil {
		return ""
	}
	return *v.text
}

// IsZero reports whether there is no secret.
func (v Value) IsZero() bool { return v.Reveal() == "" }

func (Value) Format(f fmt.State, _ rune)   { _, _ = io.WriteString(f, redacted) }
func (Value) LogValue() slog.Value         { return slog.StringValue(redacted) }
func (Value) MarshalText() ([]byte, error) { return []byte(redacted), nil }

func (v *Value) UnmarshalText(text []byte) error {
	*v = New(string(text))
	return nil
}
