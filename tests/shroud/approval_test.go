package shroud_test

import (
	"context"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

// asker may have writes approved, and has no policy to lease.
func asker(w *harness.World) *harness.Agent { return w.Owner.NewAgent(`"bankr_api_access":"approve"`) }

func approvedTransfer(g *harness.Agent) string {
	approval := g.Held(harness.TransferPath, harness.TransferBody)
	g.Creator.Approve(approval)
	return approval
}

func awaitOutcome(w *harness.World, approval, outcome string) {
	w.T.Helper()
	harness.Eventually(w.T, "the write is finished", func() bool {
		return w.Owner.Events("bankr_request.finished", harness.IDOf(approval)).Number("count") == 1
	})
	require.Equal(w.T, outcome, w.Owner.Get(approval).Text("outcome"))
	require.Equal(w.T, outcome, w.Owner.Events("bankr_request.finished", harness.IDOf(approval)).Text("events.0.details.outcome"))
}

func TestAWriteLeavesOnlyAsItWasApprovedAndOnAKeyOfItsOwn(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.New(t, kind)
		messages := w.Webhook()
		g, other := asker(w.Started()), asker(w)
		writes := w.CountCalls(sandbox.WalletWrite, sandbox.Fault{})
		approval := g.Held(harness.TransferPath, harness.TransferBody)
		require.Equal(t, approval, g.Held(harness.TransferPath, harness.TransferBody))
		require.Empty(t, w.Bankr.Keys())
		told := harness.Receive(t, "the webhook is told", messages)
		require.Equal(t, "bankr_request /wallet/transfer", told.Get("data.action").Str+" "+told.Get("data.path").Str)

		api, err := client.New(w.Server.URL, w.Owner.Token)
		require.NoError(t, err)
		shown, err := api.GetApproval(t.Context(), harness.IDOf(approval))
		require.NoError(t, err)
		require.Equal(t, 3, shown.RiskTier)
		require.Equal(t, []string{"POST", harness.TransferPath, sandbox.WalletID, harness.TransferBody, harness.Alice}, []string{shown.Request.Method, shown.Request.Path, shown.Request.WalletID, shown.Request.Body, shown.Request.Recipient})
		require.Nil(t, shown.Request.Paid)
		g.Post(approval+"/approve", "").Is(403)
		w.Owner.Post(approval+"/approve", "").Is(403, "password")
		w.Owner.Approve(approval)

		require.NotEqual(t, approval, g.Held(harness.TransferPath, strings.Replace(harness.TransferBody, `"5"`, `"5.0"`, 1)))
		require.NotEqual(t, approval, g.Held("/wallet/swap", harness.TransferBody))
		require.NotEqual(t, approval, other.Held(harness.TransferPath, harness.TransferBody))
		require.Zero(t, writes.Load())

		sent := g.Transfer().Is(200, "txHash")
		require.Equal(t, "walletApiEnabled", flagsOf(w, sent))
		awaitOutcome(w, approval, "succeeded")
		require.Equal(t, sent.Text("txHash"), g.Get(approval).Text("tx_hash"))
		harness.Eventually(t, "its key is dead", w.NoKeyLives)
		g.Post(approval+"/cancel", "").Is(409, "has been sent")

		again := g.Transfer().Is(403, "already sent once").Text("approval_id")
		review := w.Owner.Get("/v1/approvals/"+again).Is(200, "This would send it again")
		require.Equal(t, 1, review.Number("summary.paid.count"))
		poisoned := harness.Alice[:10] + strings.Repeat("0", 26) + harness.Alice[36:]
		w.Owner.Get(g.Held(harness.TransferPath, strings.Replace(harness.TransferBody, harness.Alice, poisoned, 1))).Is(200, "begins and ends like")
		require.Equal(t, "995", usdc(w))
		require.EqualValues(t, 1, writes.Load())
	})
}

func TestRacingServersSendAnApprovedWriteOnce(t *testing.T) {
	harness.AloneOnBoth(t, func(t *testing.T, w *harness.World) {
		servers, g := []*harness.Instance{w.Server, w.Start()}, asker(w)
		approvedTransfer(g)
		answers := harness.AtOnce(24, func(i int) harness.Answer { return g.At(servers[i%2]).Transfer() })
		var outcomes []string
		for _, got := range answers {
			outcomes = append(outcomes, got.Text("success")+got.Text("approval_id"))
		}
		next := harness.IDOf(g.Held(harness.TransferPath, harness.TransferBody))
		require.Equal(t, map[string]int{"true": 1, next: 23}, harness.Tally(outcomes))
		require.Equal(t, "995", usdc(w))
		require.Len(t, w.Bankr.Keys(), 1)
	})
}

func TestAnApprovalSurvivesAKeyThatCannotBeMadeButNotALostAnswer(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g := asker(w)
		approval := approvedTransfer(g)
		for _, fault := range []sandbox.Fault{{Status: 500}, {Lose: true}} {
			w.Fail(sandbox.Create, fault)
			g.Transfer().Is(502)
			require.Empty(t, g.Get(approval).Text("used_at"))
		}
		writes := w.CountCalls(sandbox.WalletWrite, sandbox.Fault{Lose: true})
		g.Transfer().Is(502, "the outcome is unknown")
		awaitOutcome(w, approval, "unknown")
		require.NotEqual(t, approval, g.Held(harness.TransferPath, harness.TransferBody))
		w.Owner.Get(g.Held(harness.TransferPath, strings.Replace(harness.TransferBody, `"5"`, `"5.1"`, 1))).Is(200, "its outcome is unknown, so look at the wallet first: Send 5 USDC")
		require.EqualValues(t, 1, writes.Load())
		require.Equal(t, "995", usdc(w))

		w.Fail(sandbox.WalletWrite, sandbox.Fault{Status: 504})
		approval = approvedTransfer(g)
		g.Transfer().Is(504)
		awaitOutcome(w, approval, "unknown")
		harness.Eventually(t, "every key is dead", w.NoKeyLives)
	})
}

func TestTheKeyOfAnApprovedWriteServesNothingElseAndOutlastsItsClient(t *testing.T) {
	w := harness.OnSQLite(t)
	g, gate := w.Owner.LeasingAgent(`"bankr_api_access":"approve"`), w.NewGate()
	approval := approvedTransfer(g)
	w.Fail(sandbox.WalletWrite, sandbox.Fault{Done: gate.Hold})
	ctx, hangUp := context.WithCancel(t.Context())
	go g.Send(g.Request(http.MethodPost, harness.TransferPath, harness.TransferBody).WithContext(ctx))
	harness.Receive(t, "the transfer is at Bankr", gate.Reached)
	hangUp()
	w.Bankr.SetFaults(nil)

	lease := g.KeyPath(g.Leases().Text("leases.0.id"))
	g.Update(`"bankr_api_access":"full"`)
	w.Owner.Post(lease+"/proxy-token", "").Is(403, "one approved request")
	g.Post(lease+"/renew", "").Is(403, "one approved request")
	g.Post(harness.TransferPath, strings.Replace(harness.TransferBody, harness.Alice, harness.Mallory, 1)).Is(401, "no active lease")
	g.Get("/wallet/me").Is(401)
	gate.Open()
	awaitOutcome(w, approval, "succeeded")
}

func TestAnApprovalEndsWithItsWindowItsWalletItsAccessOrAChangeOfMind(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		for name, end := range map[string]func(g *harness.Agent, approval string){
			"window":    func(*harness.Agent, string) { w.Pass(10*time.Minute + time.Second) },
			"wallet":    func(g *harness.Agent, _ string) { g.Update(`"bankr_wallet_id":"wlt_other"`) },
			"withdrawn": func(_ *harness.Agent, approval string) { w.Owner.Post(approval+"/cancel", "").Is(200, "cancelled") },
			"access": func(g *harness.Agent, _ string) {
				g.Update(`"bankr_api_access":"read"`)
				g.Update(`"bankr_api_access":"approve"`)
			},
		} {
			g := asker(w)
			approval := approvedTransfer(g)
			end(g, approval)
			require.NotEqual(t, approval, g.Held(harness.TransferPath, harness.TransferBody), name)
		}
		g := asker(w)
		w.Owner.Post(g.Held(harness.TransferPath, harness.TransferBody)+"/deny", "").Is(200)
		again := g.Transfer().Is(403, "has rejected the same request").Text("approval_id")
		w.Owner.Get("/v1/approvals/"+again).Is(200, "was rejected by "+harness.OwnerEmail)
		require.Empty(t, w.Bankr.Keys())
	})
}

func TestOnlyARealAndUnambiguousWriteComesBeforeAPersonAndNotTooMany(t *testing.T) {
	w := harness.OnSQLite(t)
	g := asker(w)
	g.Post(harness.TransferPath, `{"to":%q,"amount":"1","to":%q}`, harness.Alice, harness.Mallory).Is(400, "two ways")
	g.Post("/wallet/sign", `{"message":%q}`, strings.Repeat("a", 33<<10)).Is(413)
	g.Post("/v1/approvals/request", `{"action":"bankr_request","target_type":"agent","target_id":%q,"summary":{"path":"/wallet/transfer"}}`, g.ID).Is(400, "through Shroud")
	require.Equal(t, 0, w.Owner.Get("/v1/approvals").Number("approvals.#"))

	statuses := harness.AtOnce(25, func(i int) int { return g.Post("/wallet/sign", `{"message":"%d"}`, i).Status })
	require.Equal(t, map[int]int{403: 20, 400: 5}, harness.Tally(statuses))
}

func TestAProxyTokenAsksForAWriteOnlyIfItsLeaseHasTheWalletAPI(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.Owner.LeasingAgent(`"bankr_api_access":"approve"`)
	tokenOf := func(lease string) harness.Actor {
		return w.As(g.Post(g.KeyPath(g.Lease(lease))+"/proxy-token", "").Is(200).Text("token"))
	}
	forLLM, forWallet := tokenOf(""), tokenOf(`{"permissions":{"wallet_api_enabled":true}}`)
	w.Owner.Approve(forWallet.Held(harness.TransferPath, harness.TransferBody))
	forLLM.Transfer().Is(403, "needs one with wallet_api_enabled")
	require.Equal(t, "walletApiEnabled", flagsOf(w, forWallet.Transfer().Is(200)))
}
