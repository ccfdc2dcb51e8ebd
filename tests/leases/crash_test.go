package leases_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestAKeyMadeAsTheServerIsKilledIsFoundAndCostsNoSlot(t *testing.T) {
	harness.WithAndWithoutNames(t, func(t *testing.T, w *harness.World, namesHidden bool) {
		g, made := w.Spawned().Owner.LeasingAgent(""), w.NewGate()
		w.Fail(sandbox.Create, sandbox.Fault{Done: made.Hold})
		asked := make(chan harness.Answer)
		go func() { asked <- g.TryLease("") }()
		harness.Receive(t, "Bankr has made the key", made.Reached)
		w.Server.Kill()
		require.Error(t, (<-asked).Err)
		w.Bankr.SetFaults(nil)

		w.Started()
		w.ExpectLostKeyToEnd(namesHidden)
		// The reconciler finds the key and the sweep ends its lease, in either order.
		w.Hurry("the lease has failed", func() bool { return g.Leases().Text("leases.0.status") == "failed" })
		for range 5 {
			g.Exchange().Lease("")
		}
	})
}

func TestARevocationSurvivesTheServerBeingKilled(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		for name, fault := range map[string]func(*harness.Gate) sandbox.Fault{
			"before Bankr acts": func(g *harness.Gate) sandbox.Fault {
				return sandbox.Fault{Answer: func(http.ResponseWriter, *http.Request) { g.Hold() }}
			},
			"after Bankr acts": func(g *harness.Gate) sandbox.Fault { return sandbox.Fault{Done: g.Hold} },
		} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				w := harness.New(t, kind).Spawned()
				g, revoking := w.Owner.LeasingAgent(""), w.NewGate()
				lease, kept := g.Lease(""), g.Lease(`{"ttl_seconds":86400}`)
				w.Fail(sandbox.Revoke, fault(revoking))
				asked := make(chan harness.Answer)
				go func() { asked <- g.Delete(g.KeyPath(lease)) }()
				harness.Receive(t, "the revoke reaches Bankr", revoking.Reached)
				w.Server.Kill()
				<-asked
				w.Bankr.SetFaults(nil)

				w.Started().Hurry("the lease is revoked", func() bool { return g.Field(lease, "status") == "revoked" })
				require.Equal(t, []bool{false, true}, []bool{w.KeyOf(lease).Active, w.KeyOf(kept).Active})
				require.Equal(t, 1, w.Owner.Events("bankr_key.revoked", lease).Number("count"))
			})
		}
	})
}
