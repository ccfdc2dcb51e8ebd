package chaos

import (
	"flag"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

var backlog = flag.Int("backlog", 1200, "how many overdue leases the backlog test leaves; the default exceeds what one sweep reads")

func TestABacklogIsWorkedOffWithinBoundsPastWalletsThatHang(t *testing.T) {
	storetest.Long(t, "it works off a thousand leases")
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.New(t, kind).Spawned()
		soundLeft, peakCalls := w.Backlog(*backlog)
		w.Spawned()
		for left := soundLeft(); left > 0; left = soundLeft() {
			w.Owner.Post("/v1/vaults", `{"name":%q}`, uuid.NewString()).Is(201)
			harness.Eventually(t, "the backlog shrinks", func() bool { return soundLeft() <= max(left-250, 0) })
		}
		require.LessOrEqual(t, peakCalls(), 16)
		require.Len(t, w.Bankr.LiveKeys(), *backlog/10+22, "the keys that hang and the two live leases")
	})
}
