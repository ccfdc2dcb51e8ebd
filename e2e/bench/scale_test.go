package bench

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/store"
)

// grow adds agents, each with a policy, a wallet, five live leases,
// and a hundred audit events.
func grow(w *harness.World, b *testing.B, model *harness.Agent, lease string, from, to int) {
	w.WithDatabase(func(db *store.DB) {
		harness.Multiply(b, db, "agents", "id = '"+model.ID+"'", from, to, map[string]string{"id": "id(n)", "key_hash": "text(n)", "name": "text(n)", "folded_name": "text(n)", "bankr_wallet_id": "'wlt_' || n"})
		harness.Multiply(b, db, "policies", "principal_id = '"+model.ID+"'", from, to, map[string]string{"id": "id(n)", "principal_id": "id(n)"})
		harness.Multiply(b, db, "leases", "id = '"+lease+"'", 5*from, 5*to, map[string]string{"id": "id(n)", "agent_id": "id(n / 5)", "wallet_id": "'wlt_' || (n / 5)", "bankr_key_id": "text(n)", "sealed_key": ""})
		harness.Multiply(b, db, "audit_events", "resource_id = '"+lease+"'", 100*from, 100*to, map[string]string{"id": "id(n)", "actor_id": "text(n / 100)", "agent_id": "text(n / 100)", "resource_id": "text(n / 20)"})
		if db.IsPostgres() {
			// What autovacuum and the checkpointer would have done while it grew.
			require.NoError(b, db.Write(b.Context()).Exec("VACUUM ANALYZE").Error)
			require.NoError(b, db.Write(b.Context()).Exec("CHECKPOINT").Error)
		}
	})
}

var scaleSteps = []string{"lease", "list", "proxy", "agent page"}

// timeSteps times each step on fresh agents. The proxy call follows a lease, so
// it finds nothing cached.
func timeSteps(w *harness.World) []time.Duration {
	times, browser := make([][]time.Duration, len(scaleSteps)), w.Browse(harness.OwnerEmail)
	for range 60 {
		g := w.Owner.LeasingAgent("")
		for range 5 {
			for i, step := range []func(){
				func() { g.Lease("") }, func() { g.Get(g.Path + "/bankr-keys").Is(200) }, func() { g.Chat().Is(200) }, func() { browser.Get(g.Path[3:]).Is(200) },
			} {
				start := time.Now()
				step()
				times[i] = append(times[i], time.Since(start))
			}
		}
	}
	medians := make([]time.Duration, len(times))
	for i := range times {
		medians[i] = harness.Percentile(times[i], 0.5).Round(10 * time.Microsecond)
	}
	return medians
}

func BenchmarkScale(b *testing.B) {
	measure(b, func(b *testing.B, w *harness.World) {
		yardstick(w, b)
		model := w.Spawned().Owner.LeasingAgent("")
		lease := model.Lease(`{"ttl_seconds":86400}`)
		w.Server.Stop()
		w.Spawned()
		time.Sleep(3 * time.Second)
		idle := memory(w.Server, b)

		var medians [][]time.Duration
		for _, agents := range [][2]int{{0, 1000}, {1000, 10_000}} {
			w.Server.Stop()
			grow(w, b, model, lease, agents[0], agents[1])
			medians = append(medians, timeSteps(w.Spawned()))
		}
		for i, step := range scaleSteps {
			report(b, "%s: %s at a tenth, %s at full size, %.2f times", step, medians[0][i], medians[1][i], float64(medians[1][i])/float64(medians[0][i]))
		}
		report(b, "memory: %.0f MB idle, %.0f MB at full size", idle, memory(w.Server, b))
	})
}
