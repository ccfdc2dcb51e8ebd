package export

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestOnlyNamesThatASpreadsheetWouldConvertAreMarked(t *testing.T) {
	for _, name := range []string{"007", "1e5", "2027-01-02", "3/4", "50%", "$5", "TRUE", "march-1"} {
		require.True(t, notTakenForText.MatchString(name), name)
	}
	for _, name := range []string{"", "trader", "gpt-4.1", "7b-chat", "e", "(Bankr's bill)"} {
		require.False(t, notTakenForText.MatchString(name), name)
	}
}
