package e2e

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/harness/chromium"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestAPersonAllowsTheLikeOfAPaymentThatWaits(t *testing.T) {
	storetest.Long(t, browserJourney)
	w := harness.OnSQLite(t)
	g := w.WalletAgent("approve", "")
	approval := g.Held(harness.TransferPath, harness.TransferBody)
	b := chromium.OwnerAt(w, approval[3:])
	b.Sees("#agent-waiting", "is not waiting")
	b.Sees("#why-no-rule", "because the agent has none")

	paid := make(chan harness.Answer, 1)
	go func() { paid <- g.With("Prefer", "wait=120").Transfer() }()
	harness.Eventually(t, "the call waits", func() bool { return w.Owner.Get(approval).Text("agent_waiting") != "" })
	b.Refresh()
	b.Sees("#agent-waiting", "still waiting")
	b.Click("#like summary")
	b.Refresh()
	require.Equal(t, "true", b.Read("String(document.querySelector('#like details').open)"), "a refresh leaves the form open")
	inspectOpen(b, "rules-like")
	b.Fill("#like [name=max_per_day]", "20")
	b.Fill("#like [name=password]", harness.Password+"\r")
	b.Sees("#page-result", "The rule was added, and this request approved.")
	harness.Receive(t, "it is paid", paid).Is(200)
	g.Transfer().Is(200)

	b.Open(g.Path[3:] + "/wallet")
	b.Sees("#rule-rows", "15 USDC and 99 payments left")
	b.Fill("#rules [name=token]", " eth ")
	b.Fill("#rules [name=max_per_payment]", "0.01")
	b.Fill("#rules [name=max_per_day]", "0,05")
	b.Fill("#rules [name=payees]", "Any")
	b.Fill("#rules [name=password]", harness.Password+"\r")
	b.Sees("#rules .result", "The most in any 24 hours must be an amount")
	b.Fill("#rules [name=max_per_day]", "0.05\r")
	b.Sees("#rule-rows", "can lose 0.05 ETH every day")
	b.Click("#rule-rows .danger")
	b.Sees("#rules .result", "removed")

	g.Held(harness.TransferPath, harness.Pay(harness.Mallory, "1"))
	g.Held(harness.TransferPath, harness.Pay(harness.Mallory, "2"))
	b.Open("/approvals")
	b.Click("#reject-all-" + g.ID)
	b.Sees("#inbox .result", "Rejected 2 requests")
}

func TestFullAccessOnASharedWalletComesWithTheOfferOfANewOne(t *testing.T) {
	storetest.Long(t, browserJourney)
	w := harness.OnSQLite(t)
	first := w.Owner.NewAgent("")
	w.Owner.NewAgent("")
	b := chromium.OwnerAt(w, first.Path[3:]+"/settings")
	giveFull := func(card, save string) {
		b.Click(card + " [value=full]")
		b.Sees(card, "It shares the wallet wlt_sandbox with another agent")
		inspectOpen(b, "rules-full-"+card[1:])
		b.Click(card + " [name=trust]")
		b.Click(card + " [name=own_wallet]")
		b.Click(save)
		b.Sees(card, "Its new wallet is empty")
	}
	giveFull("#apis", "#save-apis")
	b.Open("/agents/new")
	b.Fill("[name=name]", "trader")
	giveFull("#new", "#new .primary")
	trusted := w.Owner.Get("/v1/agents").Is(200).Text(`agents.#(bankr_api_access=="full")#.bankr_wallet_id`)
	require.Regexp(t, `^\["wlt_\w{16}","wlt_\w{16}"\]$`, trusted)

	b.Open(first.Path[3:] + "/wallet")
	b.Sees("#add-credits", "bankr llm credits add")
	b.Click("#choose-wallet")
	b.Click("#choose-" + sandbox.WalletID)
	b.Sees("#wallet", "at full access it can empty that wallet")
	b.Click("#refresh-wallet")
	b.Sees("#wallet-facts", "1,000 USDC")
	b.Sees("#wallet-line", "$100.00 in LLM credits")
}
