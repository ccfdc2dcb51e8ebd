package api_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func worstOf(review harness.Answer) string {
	return review.Text("warnings.0.rank") + ": " + review.Text("warnings.0.text")
}

func TestTheReviewTheLogAndThePaymentShareOneReading(t *testing.T) {
	w := harness.OnSQLite(t)
	g, owner := w.WalletAgent("approve", ""), w.Browse(harness.OwnerEmail)
	const sentence = "Sign an authorisation to send 50,000 USDC to " + harness.Alice + " on Base. The signature expires at 2100-01-01 00:00 UTC."
	body := harness.X402("0xba43b7400", `,"amount":"0.01 USDC"`)
	approval := g.Held("/wallet/sign", body)

	api, err := client.New(w.Server.URL, w.Owner.Token)
	require.NoError(t, err)
	shown, err := api.GetApproval(t.Context(), harness.IDOf(approval))
	require.NoError(t, err)
	require.Equal(t, []client.Move{{Kind: "send", Chain: "base", Token: harness.USDC, Symbol: "USDC", Amount: "50000", Units: "50000000000", From: harness.Mallory, To: harness.Alice}}, shown.Request.Effect.Moves)
	require.Contains(t, shown.Request.Fields, client.RequestField{Name: "typedData.message.amount", Value: "0.01 USDC", NoEffect: true})
	require.Equal(t, []string{sentence, "50000", harness.Alice, "Base (chain 8453)"}, []string{shown.Request.Text, shown.Request.Amount, shown.Request.Recipient, shown.Request.Chain})
	owner.Get(approval[3:]).Is(200, "50,000 USDC", "not signed, no effect")
	owner.Get("/approvals").Is(200, "50,000 USDC", "Caution.", "have no effect")

	w.Owner.Approve(approval)
	g.Post("/wallet/sign", body).Is(200)
	for _, action := range []string{"approval.requested", "approval.approved", "bankr_request.sent"} {
		require.Equal(t, sentence, w.Owner.Events(action, "").Text("events.0.details.request"), action)
	}
	paid, err := api.ListPayments(t.Context(), client.PaymentFilter{Search: "usdc"}, client.Page{})
	require.NoError(t, err)
	require.Equal(t, *shown.Request.Effect, paid.Payments[0].Effect)

	// Programs that were written against the withdrawn form still get its fields back.
	old := w.Owner.Get(g.Held(harness.TransferPath, `{"to":"`+harness.Alice+`","token":"USDC","amount":"5","chain":"base"}`)).Is(200, "Bankr does not document a transfer with to, token")
	require.Equal(t, `["5","USDC","base"]`, old.Text("summary.[amount,token,chain]"))
}

func TestAnAgentAndTheNextAdminLearnOfARejectionOrAWithdrawal(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g, colleague := w.WalletAgent("approve", ""), w.NewPerson("admin")
		first := g.Held("/wallet/sign", harness.X402("5000000", ""))
		colleague.Post(first+"/deny", `{"reason":"Ask Finance first"}`).Is(200)
		g.Get(first+"/status").Is(200, `"decision_reason":"Ask Finance first"`)
		retry := harness.X402("0x4c4b40", "")
		for range 2 {
			g.Post("/wallet/sign", retry).Is(403, "has rejected the same request", "Ask Finance first")
		}
		listed := w.Owner.Get("/v1/approvals?status=pending").Is(200, `"repeat":true`)
		require.Regexp(t, "rejected by "+colleague.Email+" at .*: Ask Finance first", listed.Text("approvals.0.warnings.0.text"))

		nearly := w.Owner.Get(g.Held(harness.TransferPath, strings.Replace(harness.TransferBody, `"5"`, `"5.000001"`, 1)))
		require.Contains(t, worstOf(nearly), "caution: Another request for the same address was rejected by "+colleague.Email)
		nearly.Is(200, `"default_wallet":true`)

		second := g.Held(harness.TransferPath, harness.TransferBody)
		colleague.Approve(second)
		require.Contains(t, w.Owner.Get(g.Held("/wallet/sign", retry)).Body, colleague.Email+" has approved another request with the same effect")
		w.Owner.Post(second+"/deny", "").Is(409, "already approved, by "+colleague.Email, "leaves as soon as the agent sends it again", "/cancel")
		owner := w.Browse(harness.OwnerEmail).With("HX-Request", "true")
		owner.Submit(second[3:]+"/reject").Is(409, "choose Withdraw approval")
		owner.Submit(second[3:] + "/cancel").Is(200)

		third := "/v1/approvals/" + g.Post(harness.TransferPath, harness.TransferBody+" ").Is(403, "counts as a rejection").Text("approval_id")
		require.Contains(t, worstOf(colleague.Get(third)), "danger: A request with the same effect was withdrawn by "+harness.OwnerEmail)
		owner.Get("/approvals").Is(200, ">repeat<", "was withdrawn by", ">withdrawn<")
	})
}

func TestAReviewSaysWhoseWalletAndTokenItIsAndWhetherTheAgentIsStopped(t *testing.T) {
	w := harness.OnSQLite(t)
	g, member := w.WalletAgent("approve", `,"bankr_wallet_id":"wlt_own"`), w.NewPerson("member")
	lease := member.Post(g.LeasePath(), `{"wallet_id":%q,"permissions":{"wallet_api_enabled":true}}`, sandbox.WalletID).Is(201).Text("lease_id")
	token := w.As(member.Post(g.KeyPath(lease)+"/proxy-token", "").Is(200).Text("token"))
	borrowed := token.Held(harness.TransferPath, harness.TransferBody)
	review := w.Owner.Get(borrowed).Is(200, `"sent_by":"`+member.Email, "proxy token that "+member.Email+" made")
	require.Contains(t, worstOf(review), "danger: The wallet "+sandbox.WalletID+" is not this agent's own")
	w.Owner.Approve(borrowed)
	token.Transfer().Is(200)
	w.Owner.Get("/v1/org/payments").Is(200, `"sent_by":"`+member.Email)

	own := g.Held(harness.TransferPath, strings.Replace(harness.TransferBody, `"5"`, `"6"`, 1))
	require.Zero(t, w.Owner.Get(own).Number("warnings.#"))
	w.Owner.Post("/v1/org/pause", "").Is(200)
	require.Contains(t, worstOf(w.Owner.Get(own)), "danger: The agent is stopped: the organisation is paused")
	g.Update(`"is_active":false,"allowed_recipients":{"evm":["` + harness.Mallory + `"]}`)
	w.Owner.Get(own).Is(200, "it is deactivated", "so Shroud will refuse it")
}

func TestAGrantThatLetsFundsMoveSaysSoAndTakesThePasswordInTheDashboard(t *testing.T) {
	w := harness.OnSQLite(t)
	owner := w.Browse(harness.OwnerEmail).With("HX-Request", "true")
	g := w.Owner.NewAgent(`"bankr_api_access":"read","shroud_config":{"daily_budget_usd":2}`)
	request := g.AskToLease("")
	page := owner.Get(request[3:]).Is(200, "up to $2.00 a day", "prompt Bankr")
	require.NotRegexp(t, `name="password"|nobody asked`, page.Body)

	g.Update(`"bankr_api_access":"full"`)
	owner.Get(request[3:]).Is(200, "transfer the wallet&#39;s funds to any address", "automations", `name="password"`)
	owner.Get("/approvals").Is(200, "Danger.", "it can move the wallet")
	w.Owner.Get("/v1/org/status").Is(200, "It could move funds.")
	owner.Submit(request[3:]+"/approve", "grant", "1h").Is(403, "a grant that lets funds move", "Your password")
	owner.Submit(request[3:]+"/approve", "grant", "1h", "password", "not the password").Is(403)
	g.TryLease("").Is(403)
	owner.Submit(request[3:]+"/approve", "grant", "1h", "password", harness.Password).Is(200)
	owner.Get("/audit?action=approval.approved").Is(200, "for 1 h, until")

	// A program that approves leases has no password, and is told.
	other := w.Owner.NewAgent(`"bankr_api_access":"full"`).AskToLease("")
	w.Owner.Post(other+"/approve", `{"reason":"expired"}`).Is(200, `"moves_funds":true`, `"rank":"danger"`, "with nobody asked")
	log := owner.Get("/audit").Is(200, "with no end · expired", "API access: <ins>read</ins>", "daily budget: <ins>$2</ins>")
	require.NotContains(t, log.Body, "Expired")
}

func TestAWriteShowsThatItIsUnderWayAndThenWhyBankrRefusedIt(t *testing.T) {
	w := harness.OnSQLite(t)
	g, owner := w.Owner.NewAgent(`"name":"payer","bankr_api_access":"approve"`), w.Browse(harness.OwnerEmail)
	body := strings.Replace(harness.TransferBody, `"5"`, `"5000"`, 1)
	approval := g.Held(harness.TransferPath, body)
	w.Owner.Approve(approval)
	meanwhile := make(chan []harness.Answer, 1)
	w.Fail(sandbox.WalletWrite, sandbox.Fault{Done: func() { meanwhile <- []harness.Answer{owner.Get(approval[3:]), g.Get(approval + "/status")} }})
	g.Post(harness.TransferPath, body).Is(400)
	seen := <-meanwhile
	require.NotContains(t, seen[0].Is(200, "Bankr is working on it").Body, "outcome unknown")
	seen[1].Is(200, `"under_way":true`)

	const cause = "Insufficient balance: the wallet has 1000 USDC and needs 5000"
	owner.Get(approval[3:]).Is(200, cause)
	owner.Get("/payments?outcome=failed").Is(200, cause)
	harness.Eventually(t, "the failure needs attention", func() bool { return w.Owner.Get("/v1/org/status").Text("attention.0.kind") == "agent_failing" })
	for _, page := range []string{"/", "/agents/" + g.ID} {
		require.NotContains(t, owner.Get(page).Is(200, cause).Body, "has no lease", page)
	}
}

func TestAnAdminAddsATokenThatNoOtherCanPassFor(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		const tokens = "/v1/org/known-tokens"
		g := w.WalletAgent("approve", "")
		call := fmt.Sprintf(`{"transaction":{"to":%q,"chainId":8453,"data":"0xa9059cbb%064s%064x"}}`, harness.Mallory, harness.Alice[2:], 1500)
		approval := g.Held("/wallet/submit", call)
		w.Owner.Get(approval).Is(200, "Send 1,500 of the smallest units of the unknown token")

		add := func(chain, address, symbol, decimals string) harness.Answer {
			return w.Owner.Post(tokens, `{"chain":%q,"address":%q,"symbol":%q,"decimals":%s}`, chain, address, symbol, decimals)
		}
		mistyped := strings.Replace(harness.Mallory, "B3D", "b3D", 1)
		add("base", mistyped, "OWN", "3").Is(400, "checksum")
		add("optimism", harness.Mallory, "OWN", "3").Is(400, "one of base, mainnet")
		add("base", harness.Mallory, "000", "3").Is(400, "symbol")
		add("base", harness.Mallory, "USD\u0421", "3").Is(400, "symbol")
		add("base", harness.Mallory, "OWN", "null").Is(400, "decimals is required")
		add("base", harness.Mallory, "usdc", "3").Is(409, "already has the symbol USDC")
		add("base", harness.Mallory, "ETH", "3").Is(409)
		add("base", harness.USDC, "OWN", "18").Is(409, "as USDC with 6 decimals")
		add(" 8453", " "+strings.ToLower(harness.Mallory)+"\n", " $OWN ", "3").Is(201, harness.Mallory, `"chain":"base"`)
		w.Owner.Get(approval).Is(200, "Send 1.5 OWN to", "An admin gave the token")
		require.NotContains(t, w.Stranger().Get(tokens).Is(200, harness.USDC).Body, "OWN")

		w.Owner.Approve(approval)
		w.Owner.Delete(tokens+"/base/"+harness.USDC).Is(404, "built in")
		w.Owner.Delete(tokens + "/Base/" + strings.ToLower(harness.Mallory)).Is(204)
		w.Owner.Events("approval.approved", "").Is(200, "Send 1.5 OWN to")
		require.Equal(t, 2, w.Owner.Events("known_token", "").Number("count"))

		w.Owner.Patch(g.Path, `{"allowed_recipients":{"evm":[%q]}}`, mistyped).Is(400, "checksum")
	})
}
