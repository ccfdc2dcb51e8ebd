package dashboard

import (
	"cmp"
	"net/url"
	"strings"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/views"
)

// edits is a posted form beside what it showed, so that only the fields that
// its user changed are written. It keeps the first error.
type edits struct {
	sent, seen url.Values
	err        error
}

func editsOf(c *fiber.Ctx) *edits {
	seen, _ := url.ParseQuery(form(c).Get("seen")) // what does not parse was not seen
	return &edits{sent: form(c), seen: seen}
}

// shownFields is the input.Seen of a form that shows values as they are stored.
func shownFields(c *fiber.Ctx) input.Seen { return hiddenFields(c, "seen") }

// storedFields is the input.Seen of a form that shows them otherwise, as 1h for 3600.
func storedFields(c *fiber.Ctx) input.Seen { return hiddenFields(c, "stored") }

// seenByButton is the input.Seen of a button that stands outside any form.
func seenByButton(c *fiber.Ctx) input.Seen {
	if version := c.Query("seen"); version != "" {
		return input.Seen{models.VersionField: version}
	}
	return nil
}

func hiddenFields(c *fiber.Ctx, name string) input.Seen {
	values, _ := url.ParseQuery(form(c).Get(name)) // likewise
	fields := input.Seen{}
	for field := range values {
		fields[field] = values.Get(field)
	}
	return fields
}

// A text area sends its line ends as CRLF.
var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

func typed(values []string) string {
	return strings.TrimSpace(lineEnds.Replace(strings.Join(values, "\n")))
}

func (e *edits) changed(name string) bool { return typed(e.sent[name]) != typed(e.seen[name]) }

func edited[T any](e *edits, name string, read func(name, text string) (T, error)) input.Optional[T] {
	if !e.changed(name) {
		return input.Optional[T]{}
	}
	value, err := read(name, typed(e.sent[name]))
	e.err = cmp.Or(e.err, err)
	return input.Some(value)
}

func asText(_, text string) (string, error) { return text, nil }

// refuseZeroLimit is for a limit that is stored as zero when there is none. Whoever
// types 0 means that nothing is allowed.
func refuseZeroLimit(name string) error {
	return fault.New(fault.Invalid, "%s must be above 0, or empty for no limit; to allow nothing, deactivate the agent or pause", fault.Field(name))
}

func asBudget(name, text string) (input.Dollars, error) {
	amount, err := input.Money(name, input.Dollars(text))
	if err == nil && amount == 0 && strings.TrimSpace(text) != "" {
		err = refuseZeroLimit(name)
	}
	return input.Dollars(text), err
}

func splitLines(text string) (lines []string) {
	for line := range strings.Lines(text) {
		line = strings.TrimSpace(line)
		if line != "" {
			lines = append(lines, line)
		}
	}
	return lines
}

// asCount reads a limit. Empty text is none.
func asCount(name, text string) (int64, error) {
	count, err := request.Number(name, input.Ungrouped(text))
	switch {
	case err != nil && strings.Contains(text, ","):
		return 0, fault.New(fault.Invalid, "%s has a comma that does not mark thousands; write a whole number, such as 5 or 500", fault.Field(name))
	case err != nil:
		return 0, fault.New(fault.Invalid, "%s must be a whole number", fault.Field(name))
	case count != nil && *count == 0:
		return 0, refuseZeroLimit(name)
	}
	return int64(input.Or(count, 0)), nil
}

// asSeconds reads a length of time, in seconds. Empty text is nil.
func asSeconds(name, text string) (*int, error) {
	seconds, err := request.Seconds(name, text)
	if err != nil {
		return nil, fault.New(fault.Invalid, "%s must be a time such as 15m, 2h or 7d", fault.Field(name))
	}
	return seconds, nil
}

func asTime(name, text string) (*time.Time, error) {
	if text == "" {
		return nil, nil
	}
	// A browser leaves out the seconds when they are zero.
	for _, full := range []string{text, text + ":00"} {
		if at, err := time.Parse(views.DateTimeInput, full); err == nil {
			return &at, nil
		}
	}
	return nil, fault.New(fault.Invalid, "%s must be a date and a time, such as 2030-01-31T12:00", fault.Field(name))
}
