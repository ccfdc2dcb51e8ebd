package api_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestPastedRecipientsAreSortedAndFullNeedsItsTick(t *testing.T) {
	const solana = "7EcDhSYGxXyscszYEp35KHN8vvw3svAuLKTzXwCFLtV"
	w := harness.OnSQLite(t)
	owner := w.Browse(harness.OwnerEmail).With("HX-Request", "true")
	owner.Submit("/agents", "name", "payer", "bankr_api_access", " FULL").Is(400, "I trust this agent")
	refused := owner.Submit("/agents", "name", "payer", "allowed_recipients", solana+"\n"+harness.Alice+"marker").Is(400, "Entry 2 of the list of allowed recipients")
	require.NotContains(t, refused.Body, "marker")

	owner.Submit("/agents", "name", "payer", "bankr_api_access", "full", "trust", "on",
		"allowed_recipients", " "+harness.Alice+",\r\n"+solana+", 0X"+harness.Mallory[2:]+"\n").Is(200, "BANKR_API_KEY=ocv_")
	w.Owner.Get("/v1/agents").Is(200, `"bankr_api_access":"full"`, `"evm":["`+harness.Alice+`","`+harness.Mallory+`"]`, `"solana":["`+solana+`"]`)
}

func TestAWritesPagesSayWhatBecameOfIt(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g, owner := w.WalletAgent("approve", ""), w.Browse(harness.OwnerEmail)
		approved := func() string {
			approval := g.Held(harness.TransferPath, harness.TransferBody)
			w.Owner.Approve(approval)
			return approval[3:]
		}
		lapsed := approved()
		w.Pass(10 * time.Minute)
		require.NotContains(t, owner.Get(lapsed).Is(200, "never sent in time").Body, "Withdraw")

		lost := approved()
		inFlight := make(chan harness.Answer, 1)
		w.Fail(sandbox.WalletWrite, sandbox.Fault{Lose: true, Done: func() { inFlight <- owner.Get("/agents/" + g.ID) }})
		g.Transfer().Is(502)
		require.NotContains(t, (<-inFlight).Is(200, "for one approved request", ">Revoke<").Body, ">Renew<")
		owner.Get(lost).Is(200, "funds may have moved", "Look at the wallet", "no answer")
		owner.Submit(lost+"/cancel").Is(409, "has been sent")
		owner.Get("/audit?action=bankr_request").Is(200, "Send 5 USDC to", "outcome unknown", lost)

		g.Held(harness.TransferPath, harness.TransferBody)
		g.AskToLease("")
		owner.Get("/").Is(200, "2 requests wait for approval. 1 of them could move funds.")
		g.Post("/agent/prompt", `{"prompt":"What is my balance?"}`).Is(202)
		harness.Eventually(t, "the calls are logged", func() bool { return w.Owner.Get("/v1/shroud/activity").Text("total") == "5" })
		require.NotContains(t, owner.Get("/calls").Is(200, "held for approval", "/agent/prompt", ">unknown<").Body, ">refused<")
	})
}

func TestOnlyAnAdminLeasesAKeyThatMovesFunds(t *testing.T) {
	w := harness.OnSQLite(t)
	agent := "/agents/" + w.Owner.NewAgent("").ID
	form := []string{"permissions", "chosen", "wallet_api_enabled", "on"}
	refused := w.Browse(w.NewPerson("member").Email).With("HX-Request", "true").Submit(agent+"/leases", form...).Is(403, "Wallet API")
	require.NotContains(t, refused.Body, "_")

	owner := w.Browse(harness.OwnerEmail)
	owner.Submit(agent+"/leases", form...).Is(200)
	require.True(t, w.Bankr.Keys()[0].Permissions["walletApiEnabled"])
	owner.Get(agent).Is(200, "wallet API, can transact")
}
