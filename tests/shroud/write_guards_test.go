package shroud_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

const solanaAddress = "7EcDhSYGxXyscszYEp35KHN8vvw3svAuLKTzXwCFLtV"

func callOf(contract, data string) string {
	return fmt.Sprintf(`{"transaction":{"to":%q,"chainId":8453,"data":%q}}`, contract, data)
}

// tokenTransfer is the call data that sends 5,000,000 units.
func tokenTransfer(to string) string {
	return fmt.Sprintf("0xa9059cbb%064s%064x", to[2:], 5_000_000)
}

func awaitPayment(w *harness.World, outcome string) harness.Answer {
	w.T.Helper()
	harness.Eventually(w.T, "the last payment is "+outcome, func() bool { return w.Owner.Get("/v1/org/payments").Text("payments.0.outcome") == outcome })
	return w.Owner.Get("/v1/org/payments?limit=1")
}

func TestWithAnyListShroudItselfPaysNobodyElse(t *testing.T) {
	w := harness.OnSQLite(t)
	writes := w.CountCalls(sandbox.WalletWrite, sandbox.Fault{})
	for _, access := range []string{"approve", "full"} {
		g := w.WalletAgent(access, `,"allowed_recipients":{"solana":["`+solanaAddress+`"]}`)
		g.Transfer().Is(403, harness.Alice+", which is not among the agent's allowed recipients")
		g.Post("/wallet/sign", harness.X402("1", "")).Is(403, "not among")
		g.Post("/wallet/submit", callOf(harness.USDC, tokenTransfer(harness.Alice))).Is(403, "not among")

		g.Update(`"allowed_recipients":{"evm":["` + harness.Alice + `"]}`)
		g.Post("/wallet/submit", callOf(harness.Alice, "0x4e71d92d")).Is(403, "could pay anyone")
		g.Post("/wallet/submit", callOf(harness.Mallory, tokenTransfer(harness.Alice))).Is(403, "could pay anyone")
		g.Post("/wallet/swap", strings.Replace(quoteBody, "}", `,"recipient":"`+harness.Mallory+`"}`, 1)).Is(403, "not among")
		g.Post("/wallet/sign", `{"signatureType":"personal_sign","message":"0x%064x"}`, 1).Is(403, "could pay anyone")
		g.Post(harness.TransferPath, `{"to":"mallory.eth","token":"USDC","amount":"1"}`).Is(403, "could pay anyone")
		g.Post(harness.TransferPath, `{"to":%q,"RecipientAddress":%q,"token":"USDC","amount":"1"}`, harness.Alice, harness.Mallory).Is(400, "two ways")
		require.Equal(t, access == "full", strings.Contains(g.Get(g.Path).Body, "may still pay anyone on Solana"))
	}
	require.Zero(t, writes.Load())
	require.Zero(t, w.Owner.Get("/v1/approvals").Number("approvals.#"))

	g := w.WalletAgent("full", `,"allowed_recipients":{"evm":["`+strings.ToLower(harness.Alice)+`"]}`)
	g.Transfer().Is(200)
	g.Post("/wallet/swap", quoteBody).Is(200)
	g.Post("/wallet/sign", `{"signatureType":"personal_sign","message":"Sign in"}`).Is(200)
}

func TestAnUnusedApprovalEndsWithWhatItRestedOn(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		type change func(g *harness.Agent, approver string)
		demoted, removed := w.NewPerson("admin"), w.NewPerson("admin")
		bystander := asker(w)
		standing := approvedTransfer(bystander)
		for _, tc := range []struct {
			approver harness.Actor
			reason   string
			change   change
		}{
			{demoted.Actor, "no longer an admin", func(_ *harness.Agent, approver string) { w.Owner.Patch(approver, `{"role":"member"}`).Is(200) }},
			{removed.Actor, "no longer an admin", func(_ *harness.Agent, approver string) { w.Owner.Delete(approver).Is(204) }},
			{w.Owner, "leases were revoked", func(g *harness.Agent, _ string) { w.Owner.Post(g.Path+"/bankr-keys/revoke-all", "").Is(200) }},
			{w.Owner, "recipients were changed", func(g *harness.Agent, _ string) { g.Update(`"allowed_recipients":{"evm":["` + harness.Alice + `"]}`) }},
			{w.Owner, "was deactivated", func(g *harness.Agent, _ string) {
				g.Update(`"is_active":false`)
				g.Update(`"is_active":true`)
			}},
		} {
			g := asker(w)
			approval := g.Held(harness.TransferPath, harness.TransferBody)
			tc.approver.Approve(approval)
			tc.change(g, "/v1/org/members/"+tc.approver.Get("/v1/auth/me").Text("id"))
			w.Owner.Get(approval).Is(200, `"status":"cancelled"`, tc.reason)
			again := w.As(g.Key).Transfer().Is(403, "approval_required", "was cancelled before", tc.reason)
			require.NotContains(t, w.Owner.Get("/v1/approvals/"+again.Text("approval_id")).Body, "withdrawn", "nobody judged it")
		}
		w.Owner.Get(standing).Is(200, `"status":"approved"`)
		w.Owner.Post("/v1/org/bankr-keys/revoke-all", "").Is(200)
		require.NotEqual(t, standing, bystander.Held(harness.TransferPath, harness.TransferBody))
		require.Empty(t, w.Bankr.Keys())
	})
}

func TestABroadcastTransactionIsNeverCalledFailed(t *testing.T) {
	w := harness.OnSQLite(t)
	g, hash := asker(w), "0x"+strings.Repeat("ab", 32)
	body := callOf(harness.USDC, tokenTransfer(harness.Alice))
	approval := g.Held("/wallet/submit", body)
	w.Owner.Approve(approval)
	w.Fail(sandbox.WalletWrite, sandbox.Fault{Answer: func(out http.ResponseWriter, _ *http.Request) {
		out.WriteHeader(http.StatusBadRequest)
		fmt.Fprintf(out, `{"success":false,"error":"Timed out waiting for the receipt","transactionHash":%q}`, hash)
	}})
	g.Post("/wallet/submit", body).Is(400, hash)
	awaitOutcome(w, approval, "unknown")
	g.Get(approval+"/status").Is(200, hash, "Timed out waiting")
	awaitPayment(w, "unknown").Is(200, "https://basescan.org/tx/"+hash)

	// The same effect, by another route.
	again := w.Owner.Get(g.Held(harness.TransferPath, harness.TransferBody)).Is(200, `"repeat":true`, `"maybe_paid":true`)
	require.Regexp(t, `^danger .*same effect.*outcome is unknown`, again.Text("warnings.0.rank")+" "+again.Text("warnings.0.text"))
}

func TestAFloodOfWritesLeavesRoomForAnApprovedOne(t *testing.T) {
	harness.NotThroughANode(t, "it starts two servers")
	harness.AloneOnBoth(t, func(t *testing.T, w *harness.World) {
		w.Bankr.SetWriteLimit(10, w.Now)
		servers := []*harness.Instance{w.Server, w.Start()}
		flooder, neighbour, g := w.WalletAgent("full", ""), w.WalletAgent("full", ""), asker(w)
		flooder.Transfer().Is(200)
		statuses := harness.AtOnce(15, func(i int) int { return flooder.At(servers[i%2]).Transfer().Status })
		require.Equal(t, map[int]int{200: 7, 429: 8}, harness.Tally(statuses))
		neighbour.Transfer().Is(200)
		approvedTransfer(g)
		g.Transfer().Is(200)

		approval := approvedTransfer(g)
		refused := g.Transfer().Is(429, "no approval was used up")
		require.NotEmpty(t, refused.Header.Get("Retry-After"))
		w.Pass(62 * time.Second)
		g.Transfer().Is(200)
		awaitOutcome(w, approval, "succeeded")
		require.Zero(t, w.Bankr.Throttled())
	})
}

func TestAgentsOnTwoServersDoNotBothTakeTheLastTurn(t *testing.T) {
	storetest.Long(t, "it takes many rounds for two commits to overlap")
	harness.NotThroughANode(t, "it starts two servers")
	harness.AloneOnBoth(t, func(t *testing.T, w *harness.World) {
		w.Set("BANKR_WRITES_PER_MINUTE", "2")
		servers := []*harness.Instance{w.Start(), w.Start()}
		var agents []*harness.Agent
		for range 8 {
			agents = append(agents, w.WalletAgent("full", ""))
		}
		for range 10 {
			statuses := harness.AtOnce(len(agents), func(i int) int { return agents[i].At(servers[i%2]).Transfer().Status })
			require.Equal(t, map[int]int{200: 1, 429: 7}, harness.Tally(statuses))
			w.Pass(62 * time.Second)
		}
	})
}

func TestAWriteWaitsForItsTurnIfThatComesSoon(t *testing.T) {
	t.Parallel()
	w := harness.New(t, storetest.SQLite).Set("BANKR_WRITES_PER_MINUTE", "2").Started()
	g := w.WalletAgent("full", "")
	g.Transfer().Is(200)
	g.Transfer().Is(429, "BANKR_WRITES_PER_MINUTE")
	w.Pass(59 * time.Second)
	g.Transfer().Is(200)
	sentAt := gjson.Get(w.Owner.Get("/v1/org/payments").Body, "payments.#.created_at").Array()
	require.Len(t, sentAt, 2)
	require.Greater(t, sentAt[0].Time().Sub(sentAt[1].Time()), time.Minute)
}

func TestBankrsOwn429UsesNoApprovalUp(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g := asker(w)
		// refusedAfter has Bankr refuse the write once something else has happened.
		refusedAfter := func(meanwhile func()) {
			gate, answered := w.NewGate(), make(chan harness.Answer, 1)
			w.Fail(sandbox.WalletWrite, sandbox.Fault{Answer: func(out http.ResponseWriter, _ *http.Request) {
				gate.Hold()
				out.WriteHeader(http.StatusTooManyRequests)
			}})
			go func() { answered <- g.Transfer() }()
			harness.Receive(t, "the transfer is at Bankr", gate.Reached)
			meanwhile()
			gate.Open()
			harness.Receive(t, "it is answered", answered).Is(429)
			awaitPayment(w, "not_sent")
			w.Bankr.SetFaults(nil)
		}

		approval, twin := approvedTransfer(g), ""
		refusedAfter(func() { twin = g.Held(harness.TransferPath, harness.TransferBody) })
		w.Owner.Get(twin).Is(200, `"status":"cancelled"`)
		g.Transfer().Is(200)
		awaitPayment(w, "succeeded").Is(200, harness.IDOf(approval))

		// But one that would have been cancelled does not come back.
		approval = approvedTransfer(g)
		refusedAfter(func() { w.Owner.Post(g.Path+"/bankr-keys/revoke-all", "").Is(200) })
		require.NotEqual(t, approval, g.Held(harness.TransferPath, harness.TransferBody))
		// Nor does one that an admin has tried to withdraw.
		approval = approvedTransfer(g)
		refusedAfter(func() { w.Owner.Post(approval+"/cancel", "").Is(409, "Bankr is working on it") })
		require.NotEqual(t, approval, g.Held(harness.TransferPath, harness.TransferBody))
		require.Equal(t, "995", usdc(w))
	})
}

func TestAPauseLetsAWriteThatBankrHasFinishButWithholdsASignature(t *testing.T) {
	w := harness.OnSQLite(t)
	g, gate := w.WalletAgent("full", ""), w.NewGate()
	w.Fail(sandbox.WalletWrite, sandbox.Fault{Done: gate.Hold})
	paid, signed := make(chan harness.Answer, 1), make(chan harness.Answer, 1)
	go func() { paid <- g.Transfer() }()
	harness.Receive(t, "the transfer is at Bankr", gate.Reached)
	go func() { signed <- g.Post("/wallet/sign", harness.X402("1", "")) }()
	harness.Receive(t, "the signature is at Bankr", gate.Reached)
	require.Equal(t, `["under_way","under_way"]`, w.Owner.Get("/v1/org/payments").Text("payments.#.outcome"))

	w.Owner.Post("/v1/org/pause", "").Is(200)
	// The round that lets this client go has judged the transfer too.
	harness.Receive(t, "the signer is let go", signed).Is(403, "paused")
	gate.Open()
	hash := harness.Receive(t, "the transfer is answered", paid).Is(200).Text("txHash")
	harness.Eventually(t, "both are recorded", func() bool {
		return w.Owner.Get("/v1/org/payments").Text("payments.#.outcome") == `["failed","succeeded"]`
	})
	w.Owner.Get("/v1/org/payments").Is(200, hash, "gave it no signature")
}
