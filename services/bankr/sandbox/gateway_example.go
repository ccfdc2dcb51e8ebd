package sandbox

import (
	"cmp"
	"math"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"
)

// A schema may refer to itself, or ask for a billion items.
const (
	maxExampleValues = 1000
	maxExampleDepth  = 16
	maxExampleString = 1000
	maxExampleBytes  = 1 << 20
)

var exampleFormats = map[string]string{
	"date-time": "2030-01-31T12:00:00Z", "date": "2030-01-31", "time": "12:00:00Z", "duration": "PT1H", "email": "name@example.com",
	"uri": "https://example.com/", "hostname": "example.com", "ipv4": "192.0.2.1", "ipv6": "2001:db8::1", "uuid": "00000000-0000-4000-8000-000000000000",
}

// exampleObject makes JSON that fits a schema's types, required properties,
// choices, references, formats and bounds. It does not follow a pattern.
func exampleObject(schema gjson.Result) string {
	if len(schema.Map()) == 0 {
		return "{}"
	}
	return (&example{root: schema}).of(schema, 0)
}

type example struct {
	root          gjson.Result
	values, bytes int
}

func (e *example) spent() bool { return e.values > maxExampleValues || e.bytes > maxExampleBytes }

func (e *example) of(schema gjson.Result, depth int) string {
	e.values++
	if e.spent() || depth > maxExampleDepth {
		return "null"
	}
	if given := either(schema.Get("const"), schema.Get("enum.0")); given.Exists() {
		e.bytes += len(given.Raw)
		return given.Raw
	}
	if ref := schema.Get("$ref"); ref.Exists() {
		target := e.root
		for _, step := range strings.Split(ref.Str, "/")[1:] {
			target = target.Get(gjson.Escape(step))
		}
		return e.of(target, depth+1)
	}
	// Deep down, the least that the schema allows ends a recursive one.
	least := depth > maxExampleDepth/3
	if options := either(schema.Get("anyOf"), schema.Get("oneOf"), schema.Get("allOf")); options.Exists() {
		if least && options.Get(`#(type=="null")`).Exists() {
			return "null"
		}
		return e.of(options.Get("0"), depth+1)
	}
	switch cmp.Or(either(schema.Get("type.0"), schema.Get("type")).Str, "object") {
	case "object":
		return e.object(schema, depth)
	case "array":
		return e.array(schema, depth, least)
	case "string":
		return quote(exampleString(schema))
	case "integer":
		return strconv.FormatFloat(math.Ceil(exampleNumber(schema)), 'f', -1, 64)
	case "number":
		return strconv.FormatFloat(exampleNumber(schema), 'f', -1, 64)
	case "boolean":
		return "true"
	}
	return "null"
}

func (e *example) object(schema gjson.Result, depth int) string {
	required := map[string]bool{}
	for _, name := range schema.Get("required").Array() {
		required[name.Str] = true
	}
	var members []string
	for name, property := range schema.Get("properties").ForEach {
		if name.Type == gjson.String && (depth == 0 || required[name.Str]) && !e.spent() {
			e.bytes += len(name.Raw)
			members = append(members, name.Raw+": "+e.of(property, depth+1))
		}
	}
	return "{" + strings.Join(members, ", ") + "}"
}

func (e *example) array(schema gjson.Result, depth int, least bool) string {
	count := schema.Get("minItems").Int()
	if !least && schema.Get("maxItems").Raw != "0" {
		count = max(count, 1)
	}
	var items []string
	for ; count > 0 && !e.spent(); count-- {
		items = append(items, e.of(schema.Get("items"), depth+1))
	}
	return "[" + strings.Join(items, ", ") + "]"
}

func exampleString(schema gjson.Result) string {
	if text, known := exampleFormats[schema.Get("format").Str]; known {
		return text
	}
	length := max(int64(len(Answer)), schema.Get("minLength").Int())
	if most := schema.Get("maxLength"); most.Exists() {
		length = min(length, most.Int())
	}
	return (Answer + strings.Repeat(".", maxExampleString))[:min(max(length, 0), maxExampleString)]
}

func exampleNumber(schema gjson.Result) float64 {
	low := either(schema.Get("exclusiveMinimum"), schema.Get("minimum"))
	high := either(schema.Get("exclusiveMaximum"), schema.Get("maximum"))
	switch tooLow, tooHigh := low.Exists() && low.Num >= 1, high.Exists() && high.Num <= 1; {
	case (tooLow || tooHigh) && low.Exists() && high.Exists() && high.Num-low.Num <= 2:
		return (low.Num + high.Num) / 2
	case tooLow:
		return low.Num + 1
	case tooHigh:
		return high.Num - 1
	}
	return 1
}
