package shroud

import (
	"bytes"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"
)

func scan(source io.Reader) (events []string) {
	for scanner := newEventScanner(source); scanner.Scan(); {
		events = append(events, scanner.Text())
	}
	return events
}

func TestEventsEndAtABlankLineOfAnyKind(t *testing.T) {
	want := []string{"data: a\n\n", "event: b\r\ndata: b\r\n\r\n", "data: c\r\r", ": ping\n", "data: d\ndata: e\n\n", "data: [DONE]"}
	require.Equal(t, want, scan(iotest.OneByteReader(strings.NewReader(strings.Join(want, "")))))
	require.Equal(t, "d\n e", string(eventData([]byte(want[4]))))
}

func TestHalfAnEventIsNotPassedOnWhenTheConnectionBreaks(t *testing.T) {
	broken := io.MultiReader(strings.NewReader("data: a\n\ndata: ha"), iotest.ErrReader(io.ErrUnexpectedEOF))
	require.Equal(t, []string{"data: a\n\n"}, scan(broken))
}

func TestAnOversizedEventPassesInPieces(t *testing.T) {
	text := "data: " + strings.Repeat("x", 3*maxEventBytes) + "\n\ndata: [DONE]\n\n"
	events := scan(strings.NewReader(text))
	require.Len(t, strings.Join(events, ""), len(text))
	require.Equal(t, "data: [DONE]\n\n", events[len(events)-1])
}

func TestACallIsChargedWhatWasReportedOrElseAnEstimate(t *testing.T) {
	const text = `{"choices":[{"delta":{"content":"12345678"}}]}`
	for name, tc := range map[string]struct {
		format format
		events []string
		want   [3]int64
	}{
		"reported":             {openAI, []string{text, `{"choices":[],"usage":{"prompt_tokens":7,"completion_tokens":3}}`, "[DONE]"}, [3]int64{7, 3, 0}},
		"never reported":       {openAI, []string{text, "[DONE]"}, [3]int64{0, 0, 12}},
		"negative":             {openAI, []string{`{"usage":{"prompt_tokens":-7,"completion_tokens":3}}`}, [3]int64{0, 3, 0}},
		"cached input":         {anthropic, []string{`{"message":{"usage":{"input_tokens":2,"cache_read_input_tokens":5}}}`, `{"usage":{"output_tokens":4}}`}, [3]int64{7, 4, 0}},
		"cut after its start":  {anthropic, []string{`{"message":{"usage":{"input_tokens":2,"output_tokens":1}}}`, `{"delta":{"type":"text_delta","text":"123456789012"}}`}, [3]int64{2, 1, 2}},
		"the model's own text": {openAI, []string{`{"choices":[{"delta":{"content":"\"usage\":{}"}}]}`}, [3]int64{0, 0, 13}},
	} {
		m := newMeter(tc.format, prompt{body: make([]byte, 40), streamed: true})
		m.billable = true
		for _, event := range tc.events {
			m.readEvent([]byte(event))
		}
		got := m.result()
		require.Equal(t, tc.want, [3]int64{got.InputTokens, got.OutputTokens, got.EstimatedTokens}, name)
	}
}

func FuzzTheScannerKeepsEveryByteHoweverItArrives(f *testing.F) {
	f.Add([]byte("data: {\"usage\":{\"prompt_tokens\":1}}\r\n\r\n: c\ndata: a\ndata: b\n\n\r\r\n"))
	f.Add([]byte(":\n\n0"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		whole := scan(bytes.NewReader(stream))
		require.Equal(t, string(stream), strings.Join(whole, ""))
		require.Equal(t, whole, scan(iotest.OneByteReader(bytes.NewReader(stream))))

		m := meter{format: openAI, billable: true}
		for _, event := range whole {
			raw := []byte(event)
			m.readEvent(eventData(raw))
			require.Equal(t, event, string(raw), "reading an event must not change it")
		}
		got := m.result()
		require.GreaterOrEqual(t, min(got.InputTokens, got.OutputTokens, got.EstimatedTokens), int64(0))
	})
}
