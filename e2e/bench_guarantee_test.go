package e2e

import (
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/store/storetest"
)

// measure runs a benchmark once on each database, with the built binary's
// default log level and durable commits.
func measure(b *testing.B, run func(b *testing.B, w *world)) {
	for _, kind := range []storetest.Kind{storetest.SQLite, storetest.PostgreSQL} {
		b.Run(string(kind), func(b *testing.B) {
			w, _ := newPrivateWorld(b, kind, true)
			// The limiter runs, but never refuses.
			w.set("KEYVEND_LOG_LEVEL", "", "KEYVEND_RATE_LIMIT", "1000000000").unchecked = true
			// For taking a profile while it runs.
			run(b, w.set("KEYVEND_METRICS_ADDR", os.Getenv("KEYVEND_METRICS_ADDR")))
			b.ReportMetric(0, "ns/op")
		})
	}
}

func report(b *testing.B, format string, args ...any) {
	fmt.Printf("%s: %s\n", b.Name(), fmt.Sprintf(format, args...))
}

// leaseMany takes four leases for each of 25 agents, which have a wallet each.
func (w *world) leaseMany(ttl int, pause time.Duration) map[string]time.Time {
	expiries := map[string]time.Time{}
	for i := range 25 {
		g := w.owner.leasingAgent(fmt.Sprintf(`"bankr_wallet_id":"wlt_%d"`, i))
		for range 4 {
			issued := g.post(g.leasePath(), `{"ttl_seconds":%d}`, ttl).is(201)
			expiry, err := time.Parse(time.RFC3339, issued.text("expires_at"))
			require.NoError(w.t, err)
			expiries[issued.text("lease_id")] = expiry
			time.Sleep(pause)
		}
	}
	return expiries
}

func (w *world) timeUntilNoKeyLives() time.Duration {
	start := time.Now()
	eventually(w.t, "all keys are dead", w.noKeyLives)
	return time.Since(start).Round(10 * time.Millisecond)
}

func BenchmarkGuarantees(b *testing.B) {
	measure(b, func(b *testing.B, w *world) {
		var lags []time.Duration
		expiries := w.spawned().leaseMany(10, 20*time.Millisecond)
		w.timeUntilNoKeyLives()
		for lease, expiry := range expiries {
			lags = append(lags, w.keyOf(lease).RevokedAt.Sub(expiry))
		}
		report(b, "expiry to a dead key, 100 leases of 10 s: %s", spread(lags))

		g := w.owner.leasingAgent("")
		w.fail(sandbox.Create, sandbox.Fault{Lose: true})
		g.tryLease("").is(502)
		report(b, "a lost answer to a dead key: %s", w.timeUntilNoKeyLives())

		made := w.newGate()
		w.fail(sandbox.Create, sandbox.Fault{Done: made.hold})
		for i := range 20 {
			g := w.owner.leasingAgent(fmt.Sprintf(`"bankr_wallet_id":"wlt_%d"`, i))
			go g.tryLease("")
			receive(b, "Bankr has made the key", made.reached)
		}
		w.node.kill()
		report(b, "restart after kill -9 with 20 creates in flight, to no live key: %s", w.spawned().timeUntilNoKeyLives())

		w.bankr.SetFaults(nil)
		w.leaseMany(3600, 0)
		w.outage(sandbox.Fault{Status: 503})
		w.owner.post("/v1/org/bankr-keys/revoke-all", "").is(200)
		// Long enough for the back-off to have reached its longest.
		time.Sleep(25 * time.Second)
		w.bankr.SetFaults(nil)
		report(b, "end of a 25 s outage to no live key, 100 leases: %s", w.timeUntilNoKeyLives())

		soundLeft, peakCalls := w.backlog(5000)
		start := time.Now()
		var waits []time.Duration
		for w.spawned(); soundLeft() > 0; time.Sleep(200 * time.Millisecond) {
			asked := time.Now()
			w.owner.post("/v1/agents", `{"name":"during the backlog"}`).is(201)
			waits = append(waits, time.Since(asked))
		}
		report(b, "5,000 overdue leases beside 520 that hang: %s, at most %d calls at a time; a write to the API meanwhile: %s",
			time.Since(start).Round(100*time.Millisecond), peakCalls(), spread(waits))
	})
}
