package mcp

import (
	"context"
	"encoding/json"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/google/jsonschema-go/jsonschema"
	sdk "github.com/modelcontextprotocol/go-sdk/mcp"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/services/input"
)

// argumentSchema gives each argument one type, since some clients refuse a tool
// with a list of types. tidyArguments lets null through all the same.
func argumentSchema[In any]() *jsonschema.Schema {
	schema, err := jsonschema.For[In](nil)
	if err != nil {
		panic(err) // the types are fixed, so any test would show it
	}
	for _, argument := range schema.Properties {
		if types := slices.DeleteFunc(argument.Types, func(name string) bool { return name == "null" }); len(types) > 0 {
			argument.Type, argument.Types = types[0], nil
		}
	}
	return schema
}

// resultSchema is what the SDK would infer, but for the one type whose JSON is not its fields.
func resultSchema[Out any]() *jsonschema.Schema {
	result := reflect.TypeFor[Out]()
	if result.Kind() == reflect.Pointer {
		result = result.Elem()
	}
	listOrAny := &jsonschema.Schema{AnyOf: []*jsonschema.Schema{{Type: "array", Items: &jsonschema.Schema{Type: "string"}}, {Type: "string"}}}
	schema, err := jsonschema.ForType(result, &jsonschema.ForOptions{TypeSchemas: map[reflect.Type]*jsonschema.Schema{reflect.TypeFor[client.AddressList](): listOrAny}})
	if err != nil {
		panic(err) // as above
	}
	return schema
}

// tidyArguments reads arguments as models write them, before the SDK holds
// them to the tool's schema.
func tidyArguments(schemas map[string]*jsonschema.Schema) sdk.Middleware {
	return func(next sdk.MethodHandler) sdk.MethodHandler {
		return func(ctx context.Context, method string, request sdk.Request) (sdk.Result, error) {
			if call, ok := request.(*sdk.CallToolRequest); ok && call.Params != nil && schemas[call.Params.Name] != nil {
				call.Params.Arguments = tidy(call.Params.Arguments, schemas[call.Params.Name])
			}
			return next(ctx, method, request)
		}
	}
}

func tidy(arguments json.RawMessage, schema *jsonschema.Schema) json.RawMessage {
	object := gjson.ParseBytes(arguments)
	if !object.IsObject() && object.Type != gjson.Null {
		return arguments
	}
	var members []string
	for name, value := range object.ForEach {
		if value.Type == gjson.Null {
			continue
		}
		if argument := schema.Properties[name.Str]; argument != nil {
			value.Raw = asType(value, argument.Type)
		}
		members = append(members, name.Raw+":"+value.Raw)
	}
	return json.RawMessage("{" + strings.Join(members, ",") + "}")
}

// asType leaves alone what it cannot read, for the schema to refuse by name.
func asType(value gjson.Result, kind string) string {
	text := value.Raw
	if value.Type == gjson.String {
		text = strings.ToLower(strings.TrimSpace(value.Str))
	}
	if number, ok := input.WholeNumber(text); ok && kind == "integer" {
		return strconv.FormatInt(number, 10)
	}
	// Every number that is not whole is an amount. An empty one must not pass for no limit.
	if kind == "number" && text != "" {
		if amount, err := input.Money("", input.Dollars(text)); err == nil {
			return amount.Decimal()
		}
	}
	if kind == "boolean" && (text == "true" || text == "false") {
		return text
	}
	return value.Raw
}
