package e2e

import (
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/store"
)

func BenchmarkLeasing(b *testing.B) {
	measure(b, func(b *testing.B, w *world) {
		const perRound = 400 // agents, with five leases each
		_, nginx := w.yardstick(b)
		w.spawned()
		var rates, yardsticks, shares []float64
		for range rounds {
			agents := make([]*agent, perRound)
			for i := range agents {
				agents[i] = w.owner.leasingAgent("")
			}
			theirs, _ := wrk(b, nginx, "", 64, 3*time.Second)
			var next atomic.Int64
			start := time.Now()
			failures := atOnce(16, func(int) (failed int) {
				for i := next.Add(1); i <= 5*perRound; i = next.Add(1) {
					if agents[i%perRound].tryLease("").status != 201 {
						failed++
					}
				}
				return failed
			})
			ours := 5 * perRound / time.Since(start).Seconds()
			require.Equal(b, map[int]int{0: 16}, tally(failures))
			rates, yardsticks, shares = append(rates, ours), append(yardsticks, theirs), append(shares, theirs/ours)
		}
		report(b, "16 connections: %.0f leases a second, nginx %.0f requests, share 1/%.0f (rounds %.0f)", percentile(rates, 0.5), percentile(yardsticks, 0.5), percentile(shares, 0.5), shares)
	})
}

// grow adds agents, each with a policy, a wallet, five live leases with their
// jobs, and a hundred audit events.
func (w *world) grow(b *testing.B, model *agent, lease string, from, to int) {
	w.withDatabase(func(db *store.DB) {
		multiply(b, db, "agents", "id = '"+model.id+"'", from, to, map[string]string{"id": "id(n)", "key_hash": "text(n)", "name": "text(n)", "folded_name": "text(n)", "bankr_wallet_id": "'wlt_' || n"})
		multiply(b, db, "policies", "principal_id = '"+model.id+"'", from, to, map[string]string{"id": "id(n)", "principal_id": "id(n)"})
		multiply(b, db, "leases", "id = '"+lease+"'", 5*from, 5*to, map[string]string{"id": "id(n)", "agent_id": "id(n / 5)", "wallet_id": "'wlt_' || (n / 5)", "bankr_key_id": "text(n)", "sealed_key": ""})
		multiply(b, db, "river_job", "kind = 'lease_expire'", 5*from, 5*to, map[string]string{"id": ""})
		multiply(b, db, "audit_events", "resource_id = '"+lease+"'", 100*from, 100*to, map[string]string{"id": "id(n)", "actor_id": "text(n / 100)", "agent_id": "text(n / 100)", "resource_id": "text(n / 20)"})
		if db.IsPostgres() {
			// What autovacuum and the checkpointer would have done while it grew.
			require.NoError(b, db.Write(b.Context()).Exec("VACUUM ANALYZE").Error)
			require.NoError(b, db.Write(b.Context()).Exec("CHECKPOINT").Error)
		}
	})
}

var scaleSteps = []string{"lease", "list", "proxy", "agent page"}

// medians times each step on fresh agents. The proxy call follows a lease, so
// it finds nothing cached.
func (w *world) medians() []time.Duration {
	times, browser := make([][]time.Duration, len(scaleSteps)), w.browse(ownerEmail)
	for range 60 {
		g := w.owner.leasingAgent("")
		for range 5 {
			for i, step := range []func(){
				func() { g.lease("") }, func() { g.get(g.path + "/bankr-keys").is(200) }, func() { g.chat().is(200) }, func() { browser.get(g.path[3:]).is(200) },
			} {
				start := time.Now()
				step()
				times[i] = append(times[i], time.Since(start))
			}
		}
	}
	medians := make([]time.Duration, len(times))
	for i := range times {
		medians[i] = percentile(times[i], 0.5).Round(10 * time.Microsecond)
	}
	return medians
}

func BenchmarkScale(b *testing.B) {
	measure(b, func(b *testing.B, w *world) {
		w.yardstick(b)
		model := w.spawned().owner.leasingAgent("")
		lease := model.lease(`{"ttl_seconds":86400}`)
		w.node.stop()
		w.spawned()
		time.Sleep(3 * time.Second)
		idle := w.node.memory(b)

		var medians [][]time.Duration
		for _, agents := range [][2]int{{0, 1000}, {1000, 10_000}} {
			w.node.stop()
			w.grow(b, model, lease, agents[0], agents[1])
			medians = append(medians, w.spawned().medians())
		}
		for i, step := range scaleSteps {
			report(b, "%s: %s at a tenth, %s at full size, %.2f times", step, medians[0][i], medians[1][i], float64(medians[1][i])/float64(medians[0][i]))
		}
		report(b, "memory: %.0f MB idle, %.0f MB at full size", idle, w.node.memory(b))
	})
}
