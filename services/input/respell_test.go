package input_test

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/input"
)

type limits struct {
	Count *int                       `json:"count"`
	Until input.Optional[*time.Time] `json:"until"`
}

type form struct {
	limits
	Budget input.Optional[int64]   `json:"budget"`
	Inner  input.Optional[*limits] `json:"inner"`
	List   []limits                `json:"list"`
	ByName map[string]int          `json:"by_name"`
	Text   string                  `json:"text"`
	Raw    json.RawMessage         `json:"raw"`
}

func TestWholeNumbersAndTimesAreReadAtAnyDepthAndNothingElseChanges(t *testing.T) {
	const sent = `"Count":600.0,"until":"2027-01-05 10:00:00Z"`
	var got form
	require.NoError(t, input.Decode([]byte(`{`+sent+`,"budget":9007199254740993.0,"inner":{`+sent+`},"list":[{`+sent+`}],
		"by_name":{"a":6e2},"text":"2027-01-05 10:00:00Z","raw":[1.0]}`), &got))
	want := limits{new(600), input.Some(new(time.Date(2027, 1, 5, 10, 0, 0, 0, time.UTC)))}
	require.Equal(t, form{
		want, input.Some[int64](9007199254740993), input.Some(&want), []limits{want},
		map[string]int{"a": 600}, "2027-01-05 10:00:00Z", json.RawMessage("[1.0]"),
	}, got)
}

func TestANumberIsNeverRounded(t *testing.T) {
	for _, number := range []string{"600.5", "600.00000000000000000001", "1e-1", "1e19", "1e999999999", `"600"`} {
		require.ErrorContains(t, input.Decode([]byte(`{"count":`+number+`}`), new(form)), "count has the wrong type; it must be a whole number", number)
	}
}

func TestATimeIsReadAsToolsPrintItButNeedsAZone(t *testing.T) {
	for _, text := range []string{
		"2027-01-05T10:00:00Z", " 2027-01-05t10:00:00z\n", "2027-01-05 10:00:00.000000+00:00", "2027-01-05 12:00:00+02",
		"2027-01-05 04:30:00 -0530", "2027-01-05 10:00:00 UTC",
	} {
		at, ok := input.Time(text)
		require.True(t, ok, text)
		require.Equal(t, time.Date(2027, 1, 5, 10, 0, 0, 0, time.UTC), at.UTC(), text)
	}
	for _, text := range []string{"2027-01-05 10:00:00", "2027-01-05", "2027-02-30 10:00:00Z", "2027-01-05 10:00:00 CET"} {
		require.ErrorContains(t, input.Decode([]byte(`{"until":"`+text+`"}`), new(form)), "until must be an RFC 3339 time", text)
	}
}
