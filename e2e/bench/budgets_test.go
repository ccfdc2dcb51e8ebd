package bench

import (
	"testing"
	"time"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/store"
)

// BenchmarkBudgets has every call commit a hold, with few rows and with ten times as many.
func BenchmarkBudgets(b *testing.B) {
	measure(b, func(b *testing.B, w *harness.World) {
		_, nginx := yardstick(w, b)
		g := w.Spawned().AgentWithLease(`"shroud_config":{"daily_budget_usd":1000000}`)
		g.Post(harness.ChatPath, benchRequest).Is(200)
		g.AwaitCalls(1)
		had := 0
		for _, rows := range []int{20_000, 200_000} {
			w.WithDatabase(func(db *store.DB) {
				harness.Multiply(b, db, "call_events", "true", had, rows, map[string]string{"id": "id(n)", "agent_id": "id(n / 1000)"})
				harness.Multiply(b, db, "usage_hours", "true", had, rows, map[string]string{"agent_id": "id(n)"})
				harness.Multiply(b, db, "spend_counters", "true", had, rows, map[string]string{"scope_id": "id(n)"})
			})
			had = rows
			var rates, shares []float64
			for range *rounds {
				theirs, _ := wrk(b, nginx, g.Key, 16, 2*time.Second)
				ours, _ := wrk(b, w.Server.URL, g.Key, 16, 2*time.Second)
				rates, shares = append(rates, ours), append(shares, ours/theirs)
			}
			_, alone := wrk(b, w.Server.URL, g.Key, 1, time.Second)
			report(b, "%d rows in each table: %.0f a second, share %.3f (rounds %.3f); one call takes %s", rows, harness.Percentile(rates, 0.5), harness.Percentile(shares, 0.5), shares, alone)
		}
	})
}
