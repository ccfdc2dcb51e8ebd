package settings_test

import (
	"os"
	"regexp"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/settings"
)

func TestTheUnitAndTheComposeFileOutwaitEveryDrain(t *testing.T) {
	require.EqualValues(t, 15, load(t, settings.Environment{}).DrainSeconds)
	require.EqualValues(t, 600, load(t, settings.Environment{"KEYVEND_DRAIN_SECS": "600.0"}).DrainSeconds)
	for _, path := range []string{"../../deploy/keyvend.service", "../../compose.yaml"} {
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		patience, err := strconv.Atoi(string(regexp.MustCompile(`(?:TimeoutStopSec=|stop_grace_period: )(\d+)`).FindSubmatch(text)[1]))
		require.NoError(t, err)
		// The server needs 15 s after the drain, to stop its work and write its usage.
		_, err = settings.Load(settings.Environment{"KEYVEND_DRAIN_SECS": strconv.Itoa(patience - 15 + 1)})
		require.ErrorContains(t, err, "KEYVEND_DRAIN_SECS: must be from 0 to 600", path)
	}
}
