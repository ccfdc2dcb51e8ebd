package views

import (
	"context"
	"maps"
	"net/url"
	"strings"
	"time"

	"github.com/a-h/templ"

	"github.com/keyvend/keyvend/models"
)

// DateTimeInput is the layout of a datetime-local field.
const DateTimeInput = "2006-01-02T15:04:05"

// timeInput leaves out seconds that are zero, as a browser does when it sends them back.
func timeInput(at *time.Time) string {
	if at == nil {
		return ""
	}
	return strings.TrimSuffix(at.UTC().Format(DateTimeInput), ":00")
}

func dollarsInput(amount models.Money) string {
	if amount == 0 {
		return ""
	}
	return amount.Decimal()
}

func lengthInput(seconds int) string {
	if seconds == 0 {
		return ""
	}
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace((time.Duration(seconds) * time.Second).String())
}

func tickInput(ticked bool) []string {
	if ticked {
		return []string{"on"}
	}
	return nil
}

// shown is a field that starts with its value in form.
func shown(form url.Values, name, placeholder string) templ.Attributes {
	return templ.Attributes{"name": name, "value": form.Get(name), "placeholder": placeholder, "autocomplete": "off"}
}

func with(attributes, more templ.Attributes) templ.Attributes {
	maps.Copy(attributes, more)
	return attributes
}

func filterInput(ctx context.Context, name, kind, placeholder string) templ.Attributes {
	return with(shown(frame(ctx).Query, name, placeholder), templ.Attributes{"type": kind})
}

func queryOf(name, value string) string { return url.Values{name: {value}}.Encode() }

func encodeFields(fields models.Fields) string {
	values := url.Values{}
	for name, value := range fields {
		values.Set(name, value)
	}
	return values.Encode()
}

func versionInput(savedAt *time.Time) url.Values {
	return url.Values{models.VersionField: {models.Version(savedAt)}}
}
