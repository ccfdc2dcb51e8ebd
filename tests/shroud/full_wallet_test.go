package shroud_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

// idle is longer than a server's claim on a lease.
const idle = 6 * time.Second

// autoAgents makes agents that lease by themselves.
func autoAgents(w *harness.World, count int) []*harness.Agent {
	return harness.AtOnce(count, func(int) *harness.Agent { return w.Owner.NewAgent(`"allow_leasing":true,"auto_lease":true`) })
}

// leavePlaces fills the rest of the wallet with keys that are not Keyvend's.
func leavePlaces(w *harness.World, places int) {
	for range 20 - places {
		w.Bankr.AddKey(sandbox.WalletID, "by hand")
	}
}

func leaseUsed(answer harness.Answer) string { return answer.Is(200).Header.Get("X-Shroud-Lease-Id") }

func TestFortyAgentsShareAWalletOfTwentyKeys(t *testing.T) {
	storetest.Long(t, "the second twenty wait until the first are idle")
	harness.NotThroughANode(t, "forty calls at once would starve a node's link")
	harness.AloneOnBoth(t, func(t *testing.T, w *harness.World) {
		agents := autoAgents(w, 40)
		for _, g := range agents[:20] {
			g.Chat().Is(200)
		}
		for _, answer := range harness.AtOnce(20, func(i int) harness.Answer { return agents[20+i].Chat() }) {
			answer.Is(200)
		}
		require.Len(t, w.Bankr.LiveKeys(), 20)
		require.NotContains(t, w.AwaitAttention("wallet_crowded").Is(200, "more wallets").Body, "wallet_nearly_full")

		w.Pass(idle)
		creates := w.CountCalls(sandbox.Create, sandbox.Fault{})
		agents[0].Chat().Is(200)
		require.EqualValues(t, 1, creates.Load(), "Bankr is not asked for what it has just refused")

		w.Exec("UPDATE leases SET automatic = FALSE")
		agents[1].Chat().Is(409, "is full")
		require.EqualValues(t, 1, creates.Load(), "nor where no lease can make room")
	})
}

func TestTheLongestIdleAutomaticLeaseMakesRoomAndNoneThatWasAskedFor(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		leavePlaces(w, 5)
		agents := autoAgents(w, 8)
		asked := agents[0].Lease("")
		renewed, lent := leaseUsed(agents[1].Chat()), leaseUsed(agents[2].Chat())
		agents[1].Post(agents[1].KeyPath(renewed)+"/renew", "").Is(200)
		agents[2].Post(agents[2].KeyPath(lent)+"/proxy-token", "").Is(200)
		usedAgain, idlest := leaseUsed(agents[3].Chat()), leaseUsed(agents[4].Chat())
		w.Pass(idle)
		agents[3].Chat().Is(200)
		w.Pass(idle)

		w.Owner.NewAgent(`"auto_lease":true`).Chat().Is(401)
		require.True(t, w.KeyOf(idlest).Active, "an agent that may not lease ends nothing")
		agents[5].Chat().Is(200)
		require.False(t, w.KeyOf(idlest).Active)
		require.Equal(t, "made_room", agents[4].Field(idlest, "end_reason"))
		require.True(t, w.KeyOf(usedAgain).Active)

		agents[6].Lease("")
		w.Pass(idle)
		agents[6].TryLease("").Is(409, "is full")
		agents[4].Lease("")
		agents[7].Chat().Is(409, "is full")
		for _, lease := range []string{asked, renewed, lent} {
			require.True(t, w.KeyOf(lease).Active)
		}
	})
}

func TestALeaseWithAnOpenCallAtAnotherServerKeepsItsPlace(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		leavePlaces(w, 2)
		agents, other, gate := autoAgents(w, 3), w.Start(), w.NewGate()
		busy := leaseUsed(agents[0].Chat())
		busyKey := w.KeyOf(busy)
		w.Bankr.SetFaults(func(call sandbox.Call) sandbox.Fault {
			if call.Operation == sandbox.Gateway && strings.Contains(call.Request.Header.Get("X-API-Key"), busyKey.ID) {
				gate.Hold()
			}
			return sandbox.Fault{}
		})
		answered := make(chan harness.Answer, 1)
		go func() { answered <- agents[0].At(other).Chat() }()
		harness.Receive(t, "the call is open", gate.Reached)
		quiet := leaseUsed(agents[1].Chat())
		w.Pass(idle)
		harness.Eventually(t, "the other server has claimed it again", func() bool { return w.Rows("leases WHERE id = ? AND busy_until > ?", busy, w.Now().UTC()) == 1 })

		agents[2].Lease("")
		require.False(t, w.KeyOf(quiet).Active)
		require.True(t, w.KeyOf(busy).Active)

		// Now it is the only one that could make room.
		refused, waited := w.Rows("leases WHERE status = 'failed'"), make(chan harness.Answer, 1)
		go func() { waited <- agents[1].Chat() }()
		harness.Eventually(t, "a call has found the wallet full", func() bool { return w.Rows("leases WHERE status = 'failed'") > refused })
		gate.Open()
		harness.Receive(t, "the call ends", answered).Is(200)
		w.Hurry("the waiting call is answered", func() bool { return len(waited) > 0 })
		(<-waited).Is(200)
		require.Equal(t, 1, w.Rows("leases WHERE id = ? AND ended_at >= busy_until", busy), "it was ended only once it was idle")
	})
}

func TestWhileBankrCannotRevokeOnlyAFewIdleLeasesAreEnded(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		leavePlaces(w, 6)
		agents := autoAgents(w, 7)
		for _, g := range agents[:6] {
			g.Chat().Is(200)
		}
		w.Pass(idle)
		w.Fail(sandbox.Revoke, sandbox.Fault{Status: http.StatusBadGateway})
		answered := make(chan harness.Answer, 1)
		go func() { answered <- agents[6].Chat() }()
		harness.Eventually(t, "each has failed twice", func() bool { return w.Rows("leases WHERE end_reason = 'made_room' AND attempts > 1") >= 3 })
		require.Equal(t, 3, w.Rows("leases WHERE status = 'active'"))
		w.Bankr.SetFaults(nil)
		w.Pass(10 * time.Second)
		harness.Receive(t, "the call gets a place", answered).Is(200)
	})
}
