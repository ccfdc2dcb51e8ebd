package notify

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/models"
)

func TestTurnsFollowEachOtherAtTheServicesRateAfterItsBurst(t *testing.T) {
	now := time.Now().UTC()
	waits := func(kind models.DestinationKind, taken *time.Time, count int) (all []time.Duration) {
		for range count {
			turn := nextTurn(&models.Destination{Kind: kind}, taken, now)
			all, taken = append(all, turn.wait), &turn.next
		}
		return all
	}
	require.Equal(t, []time.Duration{0, 3 * time.Second, 6 * time.Second}, waits(models.Telegram, nil, 3))
	require.Equal(t, []time.Duration{0, 5 * time.Second}, waits(models.Ntfy, new(now.Add(-time.Hour)), 31)[29:])
	require.Equal(t, []time.Duration{0}, waits(models.Slack, new(now.AddDate(1, 0, 0)), 1), "the clock was wrong")
}
