package e2e

import (
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/store/storetest"
)

const (
	suspectsPath    = "/v1/org/bankr-keys/suspects"
	unconfirmedPath = "/v1/org/bankr-keys/unconfirmed"
)

func (w *world) watchAllCalls() *atomic.Int32 { return w.count("", sandbox.Fault{}) }

// count counts the calls of one kind, or of all, and inflicts a fault on them.
func (w *world) count(operation sandbox.Operation, fault sandbox.Fault) *atomic.Int32 {
	var calls atomic.Int32
	w.bankr.SetFaults(func(call sandbox.Call) sandbox.Fault {
		if operation != "" && call.Operation != operation {
			return sandbox.Fault{}
		}
		calls.Add(1)
		return fault
	})
	return &calls
}

// reconcileTwice returns once a whole reconciliation has been seen through. The
// clock runs on meanwhile, so a lease that has to outlast it needs a long life.
func (w *world) reconcileTwice() {
	lists := w.count(sandbox.List, sandbox.Fault{})
	w.hurry("the wallets have been reconciled", func() bool { return lists.Load() >= 4 })
}

func (w *world) awaitSuspect() (id string) {
	w.hurry("a suspect is reported", func() bool {
		id = w.owner.get(suspectsPath).is(200).text("suspects.0.id")
		return id != ""
	})
	return id
}

// withAndWithoutNames also runs on both databases.
func withAndWithoutNames(t *testing.T, test func(t *testing.T, w *world, namesHidden bool)) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		for _, hidden := range []bool{false, true} {
			t.Run(fmt.Sprint("names hidden ", hidden), func(t *testing.T) {
				w := newWorld(t, kind)
				w.bankr.SetQuirks(sandbox.Quirks{HideNames: hidden})
				test(t, w, hidden)
			})
		}
	})
}

// expectLostKeyToEnd follows the one live key, whose answer never arrived.
func (w *world) expectLostKeyToEnd(namesHidden bool) {
	w.t.Helper()
	if namesHidden {
		suspect := w.awaitSuspect()
		require.Equal(w.t, "degraded", w.health())
		require.Len(w.t, w.bankr.LiveKeys(), 1, "without proof that it is ours, it is not revoked")
		require.Equal(w.t, w.bankr.LiveKeys()[0].ID, w.owner.get(suspectsPath).text("suspects.0.bankr_key_id"))
		w.owner.post(suspectsPath+"/"+suspect+"/revoke", "").is(200)
	}
	w.hurry("the key is dead and all is well", func() bool { return w.noKeyLives() && w.health() == "healthy" })
}

func TestAnExpiredLeaseIsRefusedAtOnceAndItsKeyDies(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := newWorld(t, kind)
		w.use(w.start("api", "shroud"))
		g := w.owner.leasingAgent("")
		lease := g.lease(`{"ttl_seconds":60}`)
		g.chat().is(200)
		w.pass(time.Minute)
		g.chat().is(401)
		require.True(t, w.keyOf(lease).Active, "no worker has run, so the proxy refused by itself")
		w.pass(61 * time.Second)
		require.Equal(t, "degraded", w.health())

		w.node.stop()
		w.started().awaitDead(lease)
		eventually(t, "health is back", func() bool { return w.health() == "healthy" })
	})
}

func TestFiftyRequestsThroughTwoNodesMakeFiveKeys(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		g, nodes := w.owner.leasingAgent(""), []*node{w.node, w.start()}
		w.fail(sandbox.Create, sandbox.Fault{Delay: 50 * time.Millisecond})
		statuses := atOnce(50, func(i int) int { return g.at(nodes[i%2]).post(g.leasePath(), "").status })
		require.Equal(t, map[int]int{201: 5, 400: 45}, tally(statuses))
		require.Len(t, w.bankr.Keys(), 5)
	})
}

func TestAKeyMadeWhileAccessEndsIsRevokedUnused(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		for name, end := range map[string]func(g *agent){
			"deactivated": func(g *agent) { g.update(`"is_active":false`) },
			"deactivated and back": func(g *agent) {
				g.update(`"is_active":false`)
				g.update(`"is_active":true`)
			},
			"deleted":        func(g *agent) { w.owner.delete(g.path).is(204) },
			"policy removed": func(g *agent) { w.owner.delete(g.policy).is(204) },
		} {
			g, made := w.owner.leasingAgent(""), w.newGate()
			w.fail(sandbox.Create, sandbox.Fault{Done: made.hold})
			asked := make(chan answer)
			go func() { asked <- g.tryLease("") }()
			receive(t, "Bankr has made the key", made.reached)
			end(g)
			made.open()
			(<-asked).is(403, "destroyed unused")
			require.Equal(t, 401, w.as(g.key).chat().status, name)
			eventually(t, "the key is dead", w.noKeyLives)
		}
		require.Zero(t, w.owner.events("bankr_key.leased", "").number("count"))
	})
}

func TestALeaseEndsWithTheAccessThatItRestsOn(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		ended := func(g *agent, lease, reason string) {
			t.Helper()
			w.awaitDead(lease)
			require.Equal(t, reason, g.field(lease, "end_reason"))
		}
		g, member := w.owner.leasingAgent(""), w.newPerson("member")
		first, persons := g.policy, member.post(g.leasePath(), "").is(201).text("lease_id")
		lease := g.allow("").lease("")
		w.owner.delete(first).is(204)
		require.Equal(t, "active", g.field(lease, "status"), "another policy still allows it")
		w.owner.put(g.policy, `{"permissions":["read"]}`).is(200)
		ended(g, lease, "policy_removed")
		g.tryLease("").is(403, "no policy")

		lease = g.allow("").lease("")
		w.owner.put(g.policy, `{"expires_at":%q}`, w.in(time.Minute)).is(200)
		later := g.lease(`{"ttl_seconds":3000}`)
		w.pass(time.Minute)
		ended(g, lease, "policy_expired")
		ended(g, later, "policy_expired")

		require.True(t, w.keyOf(persons).Active, "a person's lease rests on no policy")
		w.owner.delete("/v1/org/members/" + member.id).is(204)
		ended(g, persons, "member_left")
		member.get("/v1/auth/me").is(401)
	})
}
