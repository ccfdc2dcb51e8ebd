package input

import (
	"bytes"
	"encoding/json"
	"errors"
	"path"
	"reflect"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/services/fault"
)

// Decode reads a JSON object into one of the input types. An unknown field is
// ignored, unless the sender would take it for a restriction, which Keyvend
// would then fail to enforce.
func Decode(body []byte, into any) error {
	body = bytes.TrimSpace(bytes.TrimPrefix(body, []byte("\ufeff")))
	if len(body) == 0 {
		return nil
	}
	// Unmarshal to nowhere first: it bounds the nesting for all that follows.
	if err := json.Unmarshal(body, new(json.RawMessage)); err != nil {
		syntax, _ := errors.AsType[*json.SyntaxError](err)
		return fault.New(fault.Invalid, "the body is not valid JSON; look near byte %d", Or(syntax, json.SyntaxError{}).Offset)
	}
	object := gjson.ParseBytes(body)
	if !object.IsObject() || !utf8.Valid(body) {
		return fault.New(fault.Invalid, "the body must be a JSON object, in UTF-8")
	}
	for name, value := range object.ForEach {
		if strings.Contains(strings.ReplaceAll(value.Raw, `\\`, ""), `\u0000`) {
			return fault.New(fault.Invalid, "%.64q must not contain a NUL byte", name.Str)
		}
		if checked, ok := into.(Restrictable); ok {
			if err := checked.RefuseUnenforced(strings.ToLower(name.Str), value); err != nil {
				return err
			}
		}
		if extended, ok := into.(Extensible); ok {
			if err := extended.DecodeField(strings.ToLower(name.Str), value); err != nil {
				return err
			}
		}
		respelt := respell(value, memberType(reflect.TypeOf(into), name.Str))
		// Field by field, since an error from a field's own decoder does not name it.
		if err := json.Unmarshal([]byte("{"+name.Raw+":"+respelt+"}"), into); err != nil {
			return wrongType(name.Str, err)
		}
	}
	return nil
}

// Extensible is an input with more fields than its struct has.
type Extensible interface {
	DecodeField(field string, value gjson.Result) error
}

// DecodeValue is Decode for the value of one field.
func DecodeValue[T any](field string, value gjson.Result, into *T) error {
	err := json.Unmarshal([]byte(respell(value, reflect.TypeFor[T]())), into)
	if err == nil {
		return nil
	}
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && mismatch.Field != "" {
		field += "." + mismatch.Field
	}
	return wrongType(field, err)
}

var kindNames = map[reflect.Kind]string{
	reflect.Bool: "true or false", reflect.Int: "a whole number", reflect.Int64: "a whole number",
	reflect.Slice: "an array", reflect.Struct: "an object",
}

func wrongType(field string, err error) error {
	mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err)
	if !ok || mismatch.Type == reflect.TypeFor[time.Time]() {
		return fault.New(fault.Invalid, "%s must be an RFC 3339 time, such as 2030-01-31T12:00:00Z", fault.Field(field))
	}
	if strings.HasPrefix(mismatch.Field, field+".") {
		field = mismatch.Field
	}
	wanted, known := kindNames[mismatch.Type.Kind()]
	if !known || mismatch.Type.Name() == "Value" {
		wanted = "a string"
	}
	return fault.New(fault.Invalid, "%s has the wrong type; it must be %s", fault.Field(field), wanted)
}

// Restrictable is an input for which 1Claw has restrictions that Keyvend lacks.
type Restrictable interface {
	RefuseUnenforced(field string, value gjson.Result) error
}

// inert reports whether a value asks for nothing: clients send such defaults.
func inert(value gjson.Result) bool {
	if value.IsObject() {
		for _, inner := range value.ForEach {
			if inner.Type == gjson.Number || !inert(inner) {
				return false
			}
		}
		return true
	}
	return value.Type == gjson.Null || value.Type == gjson.False || value.Type == gjson.String && value.Str == "" ||
		value.IsArray() && len(value.Array()) == 0
}

// Unenforced refuses a field that matches one of patterns, unless it asks for nothing.
func Unenforced(field string, value gjson.Result, patterns ...string) error {
	listed := slices.ContainsFunc(patterns, func(pattern string) bool {
		matched, _ := path.Match(pattern, field)
		return matched
	})
	if !listed || inert(value) {
		return nil
	}
	if value.IsObject() {
		field += "." + value.Get("@keys.0").Str
	}
	return fault.New(fault.Invalid, "%.128s would restrict access, but Keyvend does not enforce it; leave it out", field)
}
