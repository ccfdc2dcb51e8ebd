package fault

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"
)

// Term is a part of a message that the API, the pages and the command line
// each say in their own way. Its String is the API's way.
type Term interface {
	fmt.Stringer
	isTerm()
}

// Field is an input or a setting, by its name in the API.
type Field string

// BareField is a Field where the sentence has no room for "the": "whose %s is full".
type BareField Field

// Aside names the setting behind a message, in brackets after a space. It is
// for a caller who would have to look the name up.
type Aside Field

// Seconds is the value of a field that counts seconds: "900".
type Seconds int

// Duration is a length of time in running text: "900 seconds".
type Duration time.Duration

// Wait is how long to wait, in whole seconds. It rounds up, so that nobody is told to try again in 0s.
func Wait(length time.Duration) time.Duration {
	return (length + time.Second - 1).Truncate(time.Second)
}

// Time is a moment: "2030-01-31T12:00:00Z".
type Time time.Time

func (f Field) String() string     { return string(f) }
func (f BareField) String() string { return string(f) }
func (a Aside) String() string     { return " (" + string(a) + ")" }
func (s Seconds) String() string   { return strconv.Itoa(int(s)) }
func (d Duration) String() string  { return fmt.Sprintf("%d seconds", time.Duration(d)/time.Second) }
func (t Time) String() string      { return time.Time(t).UTC().Format(time.RFC3339) }

func (Field) isTerm()     {}
func (BareField) isTerm() {}
func (Aside) isTerm()     {}
func (Seconds) isTerm()   {}
func (Duration) isTerm()  {}
func (Time) isTerm()      {}

// Text is a message that still knows its Terms.
type Text struct {
	format string
	args   []any
}

// Textf is fmt.Sprintf put off until the reader is known. An argument that is
// a Text or an Error keeps its own Terms.
func Textf(format string, args ...any) Text { return Text{format, args} }

// TextOf is the message of any error.
func TextOf(err error) Text {
	known, ok := errors.AsType[*Error](err)
	// An Error that crossed a wire, or was added to, has only its words left.
	if !ok || known.text.String() != err.Error() {
		return Textf("%s", err.Error())
	}
	return known.text
}

// String is the message in the API's words.
func (t Text) String() string { return fmt.Sprintf(t.format, t.args...) }

// In is the message with each Term as word says it.
func (t Text) In(word func(Term) string) string {
	args := make([]any, len(t.args))
	for i, arg := range t.args {
		switch arg := arg.(type) {
		case Term:
			args[i] = worded(word(arg))
		case Text:
			args[i] = worded(arg.In(word))
		case error:
			args[i] = worded(TextOf(arg).In(word))
		default:
			args[i] = arg
		}
	}
	return fmt.Sprintf(t.format, args...)
}

// worded prints as it is under any verb, since words may stand where a number did.
type worded string

func (w worded) Format(to fmt.State, _ rune) {
	_, _ = io.WriteString(to, string(w)) // fmt's buffer takes every write
}
