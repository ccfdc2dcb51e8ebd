package e2e

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/store/storetest"
)

func TestAKeyMadeAsTheServerIsKilledIsFoundAndCostsNoSlot(t *testing.T) {
	withAndWithoutNames(t, func(t *testing.T, w *world, namesHidden bool) {
		g, made := w.spawned().owner.leasingAgent(""), w.newGate()
		w.fail(sandbox.Create, sandbox.Fault{Done: made.hold})
		asked := make(chan answer)
		go func() { asked <- g.tryLease("") }()
		receive(t, "Bankr has made the key", made.reached)
		w.node.kill()
		require.Error(t, (<-asked).err)
		w.bankr.SetFaults(nil)

		w.started()
		w.expectLostKeyToEnd(namesHidden)
		for range 5 {
			g.exchange().lease("")
		}
	})
}

func TestARevocationSurvivesTheServerBeingKilled(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		for name, fault := range map[string]func(*gate) sandbox.Fault{
			"before Bankr acts": func(g *gate) sandbox.Fault {
				return sandbox.Fault{Answer: func(http.ResponseWriter, *http.Request) { g.hold() }}
			},
			"after Bankr acts": func(g *gate) sandbox.Fault { return sandbox.Fault{Done: g.hold} },
		} {
			t.Run(name, func(t *testing.T) {
				w := newWorld(t, kind).spawned()
				g, revoking := w.owner.leasingAgent(""), w.newGate()
				lease, kept := g.lease(""), g.lease(`{"ttl_seconds":86400}`)
				w.fail(sandbox.Revoke, fault(revoking))
				asked := make(chan answer)
				go func() { asked <- g.delete(g.keyPath(lease)) }()
				receive(t, "the revoke reaches Bankr", revoking.reached)
				w.node.kill()
				<-asked
				w.bankr.SetFaults(nil)

				w.started().hurry("the lease is revoked", func() bool { return g.field(lease, "status") == "revoked" })
				require.Equal(t, []bool{false, true}, []bool{w.keyOf(lease).Active, w.keyOf(kept).Active})
				require.Equal(t, 1, w.owner.events("bankr_key.revoked", lease).number("count"))
			})
		}
	})
}

func TestAnotherNodeTakesOverAndBothOutliveAPostgresRestart(t *testing.T) {
	t.Parallel()
	w, postgres := newPrivateWorld(t, storetest.PostgreSQL, false)
	doomed := w.spawned().node
	nodes := []*node{w.start(), w.start()}
	g := w.owner.leasingAgent("")
	orphaned, kept := g.lease(`{"ttl_seconds":60}`), g.lease(`{"ttl_seconds":600}`)
	doomed.kill()
	w.node = nodes[0]
	w.pass(time.Minute)
	w.awaitDead(orphaned)

	require.NoError(t, postgres.Restart())
	for _, n := range nodes {
		eventually(t, "the node leases again", func() bool { return g.at(n).post(g.leasePath(), `{"ttl_seconds":60}`).status == 201 })
	}
	require.True(t, w.keyOf(kept).Active)
	w.pass(10 * time.Minute)
	w.hurry("all keys are dead", w.noKeyLives)
}
