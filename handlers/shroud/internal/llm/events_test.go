package llm

import (
	"bytes"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"
)

// scan also returns, last, what is left without an end.
func scan(source io.Reader) (events []string) {
	var splitter Events
	for buffer := make([]byte, 32<<10); ; {
		n, err := source.Read(buffer)
		splitter.Split(buffer[:n], func(event []byte, _ bool) { events = append(events, string(event)) })
		if err != nil && len(splitter.Rest()) > 0 {
			return append(events, string(splitter.Rest()))
		} else if err != nil {
			return events
		}
	}
}

func TestHalfAnEventIsHeldBack(t *testing.T) {
	var splitter Events
	var events []string
	splitter.Split([]byte("data: a\n\ndata: ha"), func(event []byte, _ bool) { events = append(events, string(event)) })
	require.Equal(t, []string{"data: a\n\n"}, events)
}

func TestEventsEndAtABlankLineOfAnyKind(t *testing.T) {
	want := []string{"data: a\n\n", "event: b\r\ndata: b\r\n\r\n", "data: c\r\r", ": ping\n", "data: d\ndata: e\n\n", "data: [DONE]"}
	require.Equal(t, want, scan(iotest.OneByteReader(strings.NewReader(strings.Join(want, "")))))
	require.Equal(t, "d\n e", string(eventData([]byte(want[4]))))
}

func TestAnOversizedEventPassesInPieces(t *testing.T) {
	text := "data: " + strings.Repeat("x", 3*maxEventBytes) + "\n\ndata: [DONE]\n\n"
	events := scan(strings.NewReader(text))
	require.Len(t, strings.Join(events, ""), len(text))
	require.Equal(t, "data: [DONE]\n\n", events[len(events)-1])
}

func FuzzTheScannerKeepsEveryByteHoweverItArrives(f *testing.F) {
	f.Add([]byte("data: {\"usage\":{\"prompt_tokens\":1}}\r\n\r\n: c\ndata: a\ndata: b\n\n\r\r\n"))
	f.Add([]byte(":\n\n0"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		whole := scan(bytes.NewReader(stream))
		require.Equal(t, string(stream), strings.Join(whole, ""))
		require.Equal(t, whole, scan(iotest.OneByteReader(bytes.NewReader(stream))))

		m := Meter{Format: OpenAI, Billable: true}
		for _, event := range whole {
			raw := []byte(event)
			m.ReadEvent(raw)
			require.Equal(t, event, string(raw), "reading an event must not change it")
		}
		got := m.Reading()
		require.GreaterOrEqual(t, min(got.Reported.Input, got.Reported.CacheRead, got.Reported.Output, got.Estimated.Input, got.Estimated.Output), int64(0))
	})
}
