package shroud_test

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func patientAsker(w *harness.World) *harness.Agent {
	return w.Owner.NewAgent(`"bankr_api_access":"approve","approval_wait_seconds":120`)
}

// startWrite sends a write, whose client leaves when hangUp is called.
func startWrite(g harness.Actor, path, body string) (answer <-chan harness.Answer, hangUp func()) {
	request := g.Request(http.MethodPost, path, body)
	ctx, hangUp := context.WithCancel(request.Context())
	answered := make(chan harness.Answer, 1)
	go func() { answered <- g.Send(request.WithContext(ctx)) }()
	return answered, hangUp
}

// awaitedBy returns the path of the approval that a call of the agent's waits for.
func awaitedBy(w *harness.World, g *harness.Agent) string {
	var id string
	harness.Eventually(w.T, "a call waits for a decision", func() bool {
		id = g.Get("/v1/approvals?status=pending").Text("approvals.#(agent_waiting==true).id")
		return id != ""
	})
	return "/v1/approvals/" + id
}

func TestAWriteThatWaitsGetsBankrsAnswerOrTheReasonWhicheverServerDecides(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g, elsewhere := patientAsker(w), w.Owner.At(w.Start("api"))
		paid, _ := startWrite(g.Actor, harness.TransferPath, harness.TransferBody)
		elsewhere.Approve(awaitedBy(w, g))
		harness.Receive(t, "it is answered", paid).Is(200, "txHash")

		refused, _ := startWrite(g.Actor, harness.TransferPath, harness.TransferBody)
		approval := awaitedBy(w, g)
		elsewhere.Post(approval+"/deny", `{"reason":"Once is enough"}`).Is(200)
		harness.Receive(t, "it is answered", refused).Is(403, `"error":"approval_rejected"`, "Once is enough", harness.IDOf(approval))
		require.Zero(t, g.Get("/v1/approvals?status=pending").Number("approvals.#"), "a rejected call must not ask anew")
		require.Equal(t, "995", usdc(w))
	})
}

func TestARequestSaysHowLongItWaits(t *testing.T) {
	w := harness.OnSQLite(t)
	g := patientAsker(w)
	approval := g.With("Prefer", "respond-async, WAIT = 0").Held(harness.TransferPath, harness.TransferBody)
	require.False(t, strings.Contains(g.Get(approval).Body, "agent_waiting"))
	require.Equal(t, approval, g.With("Prefer", "wait=1").Held(harness.TransferPath, harness.TransferBody))

	g.Update(`"approval_wait_seconds":0`)
	require.Equal(t, approval, g.With("Prefer", "wait=soon").Held(harness.TransferPath, harness.TransferBody))
	swapped, _ := startWrite(g.With("Prefer", `wait="99999999999999999999"`), "/wallet/swap", quoteBody)
	w.Owner.Post(approval+"/deny", "").Is(200)
	w.Owner.Approve(awaitedBy(w, g))
	harness.Receive(t, "it is answered", swapped).Is(200)
	w.Owner.Patch(g.Path, `{"approval_wait_seconds":601}`).Is(400, "600")
}

func TestAWaitGoesOnPastItsFirstRound(t *testing.T) {
	storetest.Long(t, "a round takes 20 s")
	w := harness.OnSQLite(t)
	g := patientAsker(w)
	paid, _ := startWrite(g.Actor, harness.TransferPath, harness.TransferBody)
	approval := awaitedBy(w, g)
	require.Equal(t, approval, g.With("Prefer", "wait=22").Held(harness.TransferPath, harness.TransferBody))
	w.Owner.Approve(approval)
	harness.Receive(t, "it is answered", paid).Is(200)
}

func TestOfTheCallsThatWaitForOneApprovalOneIsSent(t *testing.T) {
	harness.AloneOnBoth(t, func(t *testing.T, w *harness.World) {
		const bound, more = 32, 3
		g, answers := patientAsker(w), make(chan harness.Answer, bound+more)
		g.ShroudURL()
		for range bound + more {
			go func() { answers <- g.Transfer() }()
		}
		// Once these are turned away, all the others wait.
		for range more {
			harness.Receive(t, "one too many is answered", answers).Is(403, "approval_required", "it did not wait")
		}
		w.Owner.Approve(awaitedBy(w, g))
		statuses := harness.AtOnce(bound, func(int) int { return (<-answers).Status })
		require.Equal(t, map[int]int{200: 1, 409: bound - 1}, harness.Tally(statuses))
		require.Equal(t, "995", usdc(w))
		require.Equal(t, 1, g.Get("/v1/approvals").Number("approvals.#"))
	})
}

func TestAClientThatLeavesUsesNoApprovalUp(t *testing.T) {
	w := harness.OnSQLite(t)
	g, gate := patientAsker(w), w.NewGate()
	left, hangUp := startWrite(g.Actor, harness.TransferPath, harness.TransferBody)
	approval := awaitedBy(w, g)
	hangUp()
	<-left
	w.Hurry("the review knows that it has left", func() bool { return g.Get(approval).Text("agent_waiting") == "" })

	// This one leaves at the last moment, while its key is being made.
	w.Fail(sandbox.Create, sandbox.Fault{Done: gate.Hold})
	left, hangUp = startWrite(g.Actor, harness.TransferPath, harness.TransferBody)
	w.Owner.Approve(awaitedBy(w, g))
	harness.Receive(t, "the key is being made", gate.Reached)
	hangUp()
	<-left
	g.Get(g.Path).Is(200)
	gate.Open()
	harness.Eventually(t, "the key is dead", w.NoKeyLives)
	require.Equal(t, "1000", usdc(w))
	g.Transfer().Is(200)
}

func TestAnApprovalThatIsWithdrawnWhileItsKeyIsMadeIsARejection(t *testing.T) {
	w := harness.OnSQLite(t)
	g, gate := asker(w), w.NewGate()
	approval := g.Held(harness.TransferPath, harness.TransferBody)
	w.Owner.Approve(approval)
	w.Fail(sandbox.Create, sandbox.Fault{Done: gate.Hold})
	answer, _ := startWrite(g.Actor, harness.TransferPath, harness.TransferBody)
	harness.Receive(t, "the key is being made", gate.Reached)
	w.Owner.Post(approval+"/cancel", "").Is(200)
	gate.Open()
	harness.Receive(t, "it is answered", answer).Is(403, "approval_rejected")
	require.Equal(t, "1000", usdc(w))
}

func TestEndingAccessCutsACallThatWaits(t *testing.T) {
	w := harness.OnSQLite(t)
	for _, tc := range []struct {
		status int
		end    func(*harness.Agent)
	}{
		{401, func(g *harness.Agent) { g.Update(`"is_active":false`) }},
		{401, func(g *harness.Agent) { w.Owner.Post(g.Path+"/rotate-key", "").Is(200) }},
		{403, func(g *harness.Agent) { g.Update(`"bankr_api_access":"read"`) }},
		{403, func(*harness.Agent) { w.Owner.Post("/v1/org/pause", "").Is(200) }},
	} {
		g := patientAsker(w)
		answer, _ := startWrite(g.Actor, harness.TransferPath, harness.TransferBody)
		awaitedBy(w, g)
		tc.end(g)
		require.NotContains(t, harness.Receive(t, "it is cut", answer).Is(tc.status).Body, "approval_required")
	}
	require.Empty(t, w.Bankr.Keys())
}

func TestARepeatWithANewIdempotencyKeySendsTheBytesThatWereApproved(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g, received := asker(w), make(chan string, 1)
		swap := func(try int) string {
			fields := []string{`"fromChain":"base"`, `"fromToken":"` + harness.USDC + `"`, `"toToken":"ETH"`, `"amount":"5"`, fmt.Sprintf(`"idempotencyKey":"try-%d"`, try)}
			at := try % len(fields)
			return "{" + strings.Join(slices.Concat(fields[at:], fields[:at]), ","+strings.Repeat(" ", try)) + "}"
		}
		approval := g.Held("/wallet/swap", swap(0))
		for try := 1; try < 6; try++ {
			require.Equal(t, approval, g.Held("/wallet/swap", swap(try)))
			harness.Eventually(t, "the repeats are one row", func() bool {
				return try%2 == 0 || g.Get("/v1/shroud/activity").Text("events.#.metadata.calls") == fmt.Sprintf("[%d]", try+1)
			})
		}
		require.NotEqual(t, approval, g.Held("/wallet/swap", strings.Replace(swap(0), `"5"`, `5`, 1)))

		w.Owner.Approve(approval)
		w.Bankr.SetFaults(func(call sandbox.Call) sandbox.Fault {
			if call.Operation == sandbox.WalletWrite {
				received <- string(call.Body)
			}
			return sandbox.Fault{}
		})
		g.Post("/wallet/swap", swap(7)).Is(200)
		require.Equal(t, swap(0), <-received)
	})
}
