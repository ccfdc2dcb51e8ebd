package llm

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/fault"
)

var twoReadings = map[string]string{
	`{"stream":false,"messages":[],"stream":true}`: "stream appears twice",
	`{"stream":false,"\u0073tream":true}`:          "stream must be spelt",
	`{"Stream":true}`:                              "stream must be spelt",
	`{"ſtream":true}`:                              "stream must be spelt",
	`{"max_to\u212Aens":1}`:                        "max_tokens must be spelt",
	`{"model\u0000x":"b"}`:                         "model must be spelt",
	`{"mod\ud800el":"b"}`:                          "model must be spelt",
	`{"mo\del":"b"}`:                               "model must be spelt",
	`{" n":2}`:                                     "n must be spelt",
	`{"stream":"true"}`:                            "stream must be true or false",
	`{"stream":1}`:                                 "stream must be true or false",
	`{"stream_options":{"include_usage":true,"include_usage":false}}`: "stream_options.include_usage appears twice",
	`{"stream_options":{"include_usage":true},"stream_options":null}`: "stream_options appears twice",
	`{"stream_options":{"include_usage":"false"}}`:                    "include_usage must be",
	`{"stream_options":[]}`:                "stream_options must be",
	`{"__proto__":{"stream":true}}`:        "__proto__",
	`{"model":["a"]}`:                      "model must be",
	`{"model":"a\u0000b"}`:                 "model must be",
	`{"model":"a\ud800"}`:                  "model must be",
	`{"max_tokens":"9"}`:                   "max_tokens must be",
	`{"max_tokens":1e3}`:                   "max_tokens must be",
	`{"max_completion_tokens":4294967297}`: "max_completion_tokens must be",
	`{"n":1.5}`:                            "n must be",
	`{"n":129}`:                            "n may be",
	`{"a":1}{"stream":true}`:               "one JSON object",
	`{"a":1/*,"stream":true*/}`:            "one JSON object",
	`{"a":"\u12",":":",\"stream\":true"}`:  "one JSON object",
	"{\"a\":\"\xc3\",\"b\":1}":             "one JSON object",
	"{\"a\":1}\x00":                        "one JSON object",
	`{"a":NaN}`:                            "one JSON object",
	`{"a":01}`:                             "one JSON object",
	`{"a":1,}`:                             "one JSON object",
}

func TestARequestThatParsersCouldReadDifferentlyIsRefusedByName(t *testing.T) {
	for body, why := range twoReadings {
		_, err := ReadPrompt([]byte(body))
		assert.ErrorContains(t, err, why, body)
	}
	_, err := ReadPrompt([]byte(`{"a":` + strings.Repeat("[", 1e6)))
	assert.ErrorContains(t, err, "levels deep")
}

var edited = map[string]string{
	`{}`:                          `{"model":"other"}`,
	` {"stream":true} `:           ` {"stream":true,"model":"other","stream_options":{"include_usage":true}} `,
	`{"model":"","stream":false}`: `{"model":"other","stream":false}`,
	`{"stream_options":null,"stream":true,"model":null}`:                      `{"stream_options":{"include_usage":true},"stream":true,"model":"other"}`,
	`{"model":"é","stream":true,"stream_options":{ }}`:                        `{"model":"é","stream":true,"stream_options":{"include_usage":true}}`,
	`{"stream":true,"stream_options":{"x":1}}`:                                `{"stream":true,"stream_options":{"x":1,"include_usage":true},"model":"other"}`,
	`{"model":"m","stream":true,"stream_options":{"include_usage":false}}`:    `{"model":"m","stream":true,"stream_options":{"include_usage":true}}`,
	`{"model":"m","max_tokens":9.0,"n":2,"a":{"n":1,"n":"C:\\u\\"},"b":"\""}`: `{"model":"m","max_tokens":9.0,"n":2,"a":{"n":1,"n":"C:\\u\\"},"b":"\""}`,
}

func TestAnEditLeavesEveryOtherByteAsItWas(t *testing.T) {
	for body, want := range edited {
		p, err := ReadPrompt([]byte(body))
		require.NoError(t, err, body)
		got, err := p.Edit([]byte(body), OpenAI, []byte(" other "))
		require.NoError(t, err)
		assert.Equal(t, want, string(got))
	}
}

func FuzzARequestIsReadAsEncodingJSONReadsIt(f *testing.F) {
	for _, body := range slices.Concat(slices.Collect(maps.Keys(twoReadings)), slices.Collect(maps.Keys(edited))) {
		f.Add([]byte(body))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		p, err := ReadPrompt(body)
		if err != nil {
			require.True(t, fault.Is(err, fault.Invalid))
			if bytes.HasPrefix(body, []byte("{")) && json.Valid(body) && utf8.Valid(body) && len(body) < maxDepth {
				require.NotContains(t, err.Error(), "one JSON object", "good JSON is refused only for a field")
			}
			return
		}
		sent, err := p.Edit(bytes.Clone(body), OpenAI, []byte("other"))
		require.NoError(t, err)
		require.LessOrEqual(t, len(sent), len(body)+EditRoom)
		var second struct {
			Model         string
			Stream        bool
			StreamOptions struct {
				IncludeUsage bool `json:"include_usage"`
			} `json:"stream_options"`
			MaxTokens float64 `json:"max_tokens"`
			N         float64
		}
		if err := json.Unmarshal(sent, &second); err != nil {
			// Only the inside of a string is left for Bankr to check.
			require.Regexp(t, `in string (literal|escape code)|hexadecimal character escape`, err.Error())
			return
		}
		require.Equal(t, []any{second.Model, second.Stream, max(int64(second.N), 1)}, []any{p.Model, p.Streamed, p.Choices})
		require.True(t, !second.Stream || second.StreamOptions.IncludeUsage)
		require.LessOrEqual(t, int64(second.MaxTokens), p.MaxTokens)
	})
}
