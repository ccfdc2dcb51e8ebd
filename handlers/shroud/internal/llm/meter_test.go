package llm

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/models"
)

func metered(format Format, size int, streamed bool) *Meter {
	return &Meter{Format: format, Billable: true, Prompt: Prompt{Size: size, Streamed: streamed, Choices: 1}}
}

func TestEveryProvidersUsageIsSortedByWhatItCosts(t *testing.T) {
	for usage, want := range map[string][4]int64{ // input, cache reads, cache writes, output
		`"prompt_tokens":30,"completion_tokens":10,"total_tokens":1000`:                                                                                     {30, 0, 0, 970},
		`"prompt_tokens":30,"completion_tokens":10,"completion_tokens_details":{"reasoning_tokens":960}`:                                                    {30, 0, 0, 970},
		`"prompt_tokens":30,"completion_tokens":970,"completion_tokens_details":{"reasoning_tokens":960},"total_tokens":1000`:                               {30, 0, 0, 970},
		`"prompt_tokens":1000,"cache_read_input_tokens":900`:                                                                                                {100, 900, 0, 0},
		`"prompt_tokens":1000,"input_tokens":1000,"cache_read_input_tokens":900`:                                                                            {100, 900, 0, 0},
		`"prompt_tokens":1000,"input_tokens":100,"cache_read_input_tokens":900,"completion_tokens":5,"output_tokens":5`:                                     {100, 900, 0, 5},
		`"prompt_tokens":100,"cache_read_input_tokens":900,"completion_tokens":5`:                                                                           {100, 900, 0, 5},
		`"prompt_tokens":900,"cache_read_input_tokens":100,"completion_tokens":5,"total_tokens":1005`:                                                       {900, 100, 0, 5},
		`"prompt_tokens":1000,"prompt_tokens_details":{"cached_tokens":600,"cache_write_tokens":300},"cache_read_input_tokens":600`:                         {100, 600, 300, 0},
		`"prompt_tokens":1000,"prompt_cache_hit_tokens":900,"prompt_cache_miss_tokens":100,"completion_tokens":5,"prompt_tokens_details":null`:              {100, 900, 0, 5},
		`"input_tokens":100,"cache_read_input_tokens":600,"cache_creation_input_tokens":300,"cache_creation":{"ephemeral_1h_input_tokens":300}`:             {100, 600, 300, 0},
		`"input_tokens":100,"cache_creation":{"ephemeral_5m_input_tokens":20,"ephemeral_1h_input_tokens":30},"output_tokens":5`:                             {100, 0, 50, 5},
		`"input_tokens":1000,"input_tokens_details":{"cached_tokens":900},"output_tokens":5,"total_tokens":1005`:                                            {100, 900, 0, 5},
		`"input_tokens":7,"output_tokens":5,"iterations":[{"type":"compaction","input_tokens":900,"output_tokens":30},{"type":"message","input_tokens":7}]`: {907, 0, 0, 35},
		`"inputTokens":100,"cacheReadInputTokens":900,"outputTokens":5,"totalTokens":1005`:                                                                  {100, 900, 0, 5},
		`"promptTokenCount":1000,"cachedContentTokenCount":900,"candidatesTokenCount":5,"thoughtsTokenCount":50`:                                            {100, 900, 0, 55},
		`"prompt_tokens":12.0,"completion_tokens":"5"`:                                                                                                      {12, 0, 0, 5},
	} {
		answer := []byte(`{"choices":[{"message":{"content":"\"usage\":{}"}}],"usage":{` + usage + `}}`)
		whole, large := metered(OpenAI, 40, false), metered(OpenAI, 40, false)
		whole.ReadAnswer(len(answer), answer)
		large.ReadAnswer(1<<20, answer[20:], answer[:20])
		for _, got := range []Reading{whole.Reading(), large.Reading()} {
			assert.Equal(t, models.Tokens{Input: want[0], CacheRead: want[1], CacheWrite: want[2], Output: want[3]}, got.Reported, usage)
			assert.True(t, want[3] == 0 || got.Estimated.Total() == 0, usage)
		}
	}
}

func TestAnAdvisorsTokensAreKeptApartByModel(t *testing.T) {
	m := metered(Anthropic, 40, false)
	answer := []byte(`{"usage":{"input_tokens":10,"output_tokens":7,"iterations":[{"type":"message","input_tokens":10,"output_tokens":3},
		{"type":"advisor_message","model":"dear","input_tokens":100,"output_tokens":20},{"type":"advisor_message","model":"dear","output_tokens":1},
		{"type":"advisor_message","input_tokens":5},{"type":"message","input_tokens":30,"output_tokens":4}]}}`)
	m.ReadAnswer(len(answer), answer)
	require.Equal(t, models.Tokens{Input: 40, Output: 7}, m.Reading().Reported)
	require.Equal(t, []models.ModelTokens{{Model: "dear", Tokens: models.Tokens{Input: 100, Output: 21}}, {Tokens: models.Tokens{Input: 5}}}, m.Reading().Others)
}

func TestAUsageOfZerosIsNoReport(t *testing.T) {
	m := metered(OpenAI, 40_000, false)
	m.ReadAnswer(4000, []byte(`{"usage":{"prompt_tokens":0,"completion_tokens":0,"total_tokens":0}}`))
	require.Equal(t, models.Tokens{Input: 10_000, Output: 1000}, m.Reading().Estimated)
}

func TestAStreamIsChargedWhatWasReportedOrElseAnEstimate(t *testing.T) {
	const text = `{"id":"a","choices":[{"delta":{"content":"12345678"}}]}`
	for name, tc := range map[string]struct {
		format Format
		events []string
		want   [3]int64
	}{
		"reported":             {OpenAI, []string{text, `{"id":"a","choices":[],"usage":{"prompt_tokens":7,"completion_tokens":3}}`, "[DONE]"}, [3]int64{7, 3, 0}},
		"with the last choice": {OpenAI, []string{text, `{"id":"a","choices":[{"finish_reason":"stop"}],"usage":{"prompt_tokens":7,"completion_tokens":3}}`}, [3]int64{7, 3, 0}},
		"never reported":       {OpenAI, []string{text, text, "[DONE]"}, [3]int64{0, 0, 14}},
		"no output, with text": {OpenAI, []string{text, `{"id":"a","choices":[],"usage":{"prompt_tokens":7,"completion_tokens":0}}`, "[DONE]"}, [3]int64{7, 0, 2}},
		"left before any text": {OpenAI, nil, [3]int64{0, 0, 10 + 1}},
		"negative":             {OpenAI, []string{`{"usage":{"prompt_tokens":-7,"completion_tokens":3}}`}, [3]int64{0, 3, 10}},
		"cached input":         {Anthropic, []string{`{"message":{"usage":{"input_tokens":2,"cache_read_input_tokens":5}}}`, `{"usage":{"output_tokens":4}}`}, [3]int64{7, 4, 0}},
		"cut after its start":  {Anthropic, []string{`{"message":{"usage":{"input_tokens":2,"output_tokens":1}}}`, `{"delta":{"type":"text_delta","text":"123456789012"}}`}, [3]int64{2, 1, 2}},
		"the model's own text": {OpenAI, []string{`{"choices":[{"delta":{"content":"\"usage\":{}"}}]}`}, [3]int64{0, 0, 13}},
	} {
		m := metered(tc.format, 40, true)
		for _, event := range tc.events {
			m.ReadEvent([]byte("data: " + event + "\n\n"))
		}
		got := m.Reading()
		assert.Equal(t, tc.want, [3]int64{got.Reported.AllInput(), got.Reported.Output, got.Estimated.Total()}, name)
	}
}
