package bench

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/store"
)

// BenchmarkSpendReport has 100 agents, whose rows of usage all lie in the month that is asked for.
func BenchmarkSpendReport(b *testing.B) {
	measure(b, func(b *testing.B, w *harness.World) {
		g := w.Spawned().WalletAgent("none", "")
		g.Chat().Is(200)
		g.AwaitCalls(1)
		w.WithDatabase(func(db *store.DB) {
			harness.Multiply(b, db, "agents", "true", 0, 100, map[string]string{"id": "id(n)", "key_hash": "text(n)"})
		})
		for _, rows := range [][2]int{{0, 100_000}, {100_000, 1_000_000}} {
			w.Server.Stop()
			w.WithDatabase(func(db *store.DB) {
				harness.Multiply(b, db, "usage_hours", "true", rows[0], rows[1], map[string]string{"agent_id": "id(n % 100)", "lease_id": "text(n)"})
				if db.IsPostgres() {
					require.NoError(b, db.Write(b.Context()).Exec("VACUUM ANALYZE").Error)
				}
			})
			w.Spawned()
			for _, by := range []string{"agent", "model", "day"} {
				var times []time.Duration
				for range 3 {
					start := time.Now()
					require.Equal(b, rows[1]+1, w.Owner.Get("/v1/org/spend?by="+by).Is(200).Number("total.requests"))
					times = append(times, time.Since(start))
				}
				report(b, "%d rows by %s: %s", rows[1], by, harness.Percentile(times, 0.5).Round(10*time.Millisecond))
			}
		}
	})
}
