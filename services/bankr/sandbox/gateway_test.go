package sandbox_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/google/jsonschema-go/jsonschema"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

const (
	chat, messages = "/v1/chat/completions", "/v1/messages"
	citySchema     = `{"type":"object","properties":{"city":{"enum":["New York"]}}}`
	city           = `{"city": "New York"}`
)

func call(method, path, fields string) *httptest.ResponseRecorder {
	bankr, answer := sandbox.New(), httptest.NewRecorder()
	request := httptest.NewRequest(method, path, strings.NewReader(`{"model":"any"`+fields+`}`))
	request.Header.Set("X-API-Key", bankr.AddKey(sandbox.WalletID, "test").Secret)
	bankr.ServeHTTP(answer, request)
	return answer
}

func whole(path, fields string) gjson.Result {
	return gjson.Parse(call(http.MethodPost, path, fields).Body.String())
}

// streamed joins one field of every event.
func streamed(t *testing.T, path, fields, field string) string {
	var joined strings.Builder
	for line := range strings.Lines(call(http.MethodPost, path, fields+`,"stream":true`).Body.String()) {
		if data, ok := strings.CutPrefix(line, "data: {"); ok {
			require.True(t, gjson.Valid("{"+data), line)
			joined.WriteString(gjson.Get("{"+data, field).String())
		}
	}
	return joined.String()
}

func TestTheModelCallsAToolThenAnswersInOpenAIsFormat(t *testing.T) {
	const tools = `,"tools":[{"function":{"name":"first"}},{"function":{"name":"weather","parameters":` + citySchema + `}}]`
	const result = `,"messages":[{"role":"tool"}]`
	for fields, want := range map[string][4]string{
		"":                              {sandbox.Answer, "", "", "stop"},
		tools:                           {"", "first", "{}", "tool_calls"},
		tools + result:                  {sandbox.Answer, "", "", "stop"},
		tools + `,"tool_choice":"none"`: {sandbox.Answer, "", "", "stop"},
		tools + result + `,"tool_choice":{"type":"function","function":{"name":"weather"}}`:     {"", "weather", city, "tool_calls"},
		`,"response_format":{"type":"json_object"}`:                                             {`{"answer":"` + sandbox.Answer + `"}`, "", "", "stop"},
		`,"response_format":{"type":"json_schema","json_schema":{"schema":` + citySchema + `}}`: {city, "", "", "stop"},
	} {
		for field, value := range map[string]string{
			"message.role": "assistant", "message.content": want[0], "message.tool_calls.0.function.name": want[1],
			"message.tool_calls.0.function.arguments": want[2], "finish_reason": want[3],
		} {
			require.Equal(t, value, whole(chat, fields).Get("choices.0."+field).String(), fields)
			require.Equal(t, value, streamed(t, chat, fields, "choices.0."+strings.Replace(field, "message", "delta", 1)), fields)
		}
	}
}

func TestTheModelCallsAToolThenAnswersInAnthropicsFormat(t *testing.T) {
	const tools = `,"tools":[{"name":"weather","input_schema":` + citySchema + `}]`
	require.JSONEq(t, `["assistant","tool_use","weather",`+city+`]`, whole(messages, tools).Get("[role,stop_reason,content.0.name,content.0.input]").Raw)
	require.Equal(t, city, streamed(t, messages, tools, "delta.partial_json"))
	for fields, want := range map[string]string{
		tools + `,"messages":[{"role":"user","content":[{"type":"tool_result"}]}]`: sandbox.Answer,
		`,"output_config":{"format":{"schema":` + citySchema + `}}`:                city,
	} {
		require.Equal(t, want, whole(messages, fields).Get("content.0.text").Str)
		require.Equal(t, want, streamed(t, messages, fields, "delta.text"))
	}
}

func TestEachChoiceIsAnsweredAndCounted(t *testing.T) {
	require.Equal(t, "[[0,1,2],12,15,27]", whole(chat, `,"n":3`).Get("[choices.#.index,usage.prompt_tokens,usage.completion_tokens,usage.total_tokens]").Raw)
	require.Equal(t, "stopstop", streamed(t, chat, `,"n":2`, "choices.0.finish_reason"))
	require.Equal(t, "22", streamed(t, chat, `,"n":2,"stream_options":{"include_usage":true}`, "usage.total_tokens"))
	require.Equal(t, http.StatusBadRequest, call(http.MethodPost, chat, `,"n":129`).Code)
}

func TestJSONFitsItsSchemaAndIsBounded(t *testing.T) {
	answer := func(schema string) []byte {
		return []byte(whole(chat, `,"response_format":{"json_schema":{"schema":`+schema+`}}`).Get("choices.0.message.content").Str)
	}
	const text = `{"type":"object","required":["children","age","share","code","next"],"properties":{
		"children":{"type":"array","items":{"$ref":"#"}},"next":{"anyOf":[{"$ref":"#/$defs/flag"},{"type":"null"}]},
		"age":{"type":"integer","minimum":18},"share":{"type":"number","exclusiveMinimum":0,"exclusiveMaximum":1},
		"code":{"type":["string","null"],"maxLength":3}},"$defs":{"flag":{"type":"boolean"}}}`
	var schema jsonschema.Schema
	require.NoError(t, json.Unmarshal([]byte(text), &schema))
	resolved, err := schema.Resolve(nil)
	require.NoError(t, err)
	var value any
	require.NoError(t, json.Unmarshal(answer(text), &value))
	require.NoError(t, resolved.Validate(value))

	endless := answer(`{"type":"array","minItems":1000000000,"items":{"$ref":"#"}}`)
	require.True(t, json.Valid(endless))
	require.Less(t, len(endless), 10_000)
}

func TestEveryRouteIsServedUnderEveryPrefixAndNamesItsTier(t *testing.T) {
	for prefix, tier := range map[string]string{"": "standard", "/v1": "standard", "/zdr": "zdr", "/zdr/v1": "zdr", "/private": "private", "/private/v1": "private"} {
		for path, method := range map[string]string{"/chat/completions": "POST", "/messages": "POST", "/images/generations": "POST", "/models": "GET", "/credits": "GET", "/usage": "GET"} {
			answer := call(method, prefix+path, "")
			require.Equal(t, []any{200, tier}, []any{answer.Code, answer.Header().Get("X-Privacy-Tier")}, prefix+path)
		}
	}
}

func TestModelsArePricedExceptOne(t *testing.T) {
	models := gjson.Get(call(http.MethodGet, "/v1/models", "").Body.String(), "data")
	require.JSONEq(t, `[4096,{"input":3,"output":15,"cache_read":0.3,"cache_write":3.75}]`, models.Get(`#(id=="sandbox").[max_output_tokens,pricing]`).Raw)
	require.Equal(t, `["sandbox","sandbox-large","sandbox-image"]`, models.Get(`#(pricing.input>0)#.id`).Raw)
	require.Equal(t, "sandbox-unpriced", models.Get("2.id").Str)
}
