package request

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestALengthOfTimeIsReadAsPeopleTypeIt(t *testing.T) {
	for text, want := range map[string]int{"600": 600, "600.0": 600, "2.0d": 172800, " 15M\n": 900, "1h30m": 5400, "2 days": 172800, "5 min": 300, "90s": 90, "0": 0} {
		got, err := Seconds("ttl", text)
		require.NoError(t, err, text)
		require.Equal(t, want, *got, text)
	}
	for _, text := range []string{"soon", "1.5", "500ms", "99999999999999999999", "d"} {
		_, err := Seconds("ttl", text)
		require.ErrorContains(t, err, "ttl", text)
	}
}
