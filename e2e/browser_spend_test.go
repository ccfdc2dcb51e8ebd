package e2e

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/harness/chromium"
	"github.com/keyvend/keyvend/internal/storetest"
)

func chatWith(g *harness.Agent, model string) harness.Answer {
	return g.Post(harness.ChatPath, `{"model":%q,"messages":[{"role":"user","content":"Hello"}]}`, model)
}

func TestSpendIsSeenAndLimitedInTheBrowser(t *testing.T) {
	storetest.Long(t, browserJourney)
	w := harness.OnSQLite(t)
	g := w.Owner.LeasingAgent(`"name":"trader"`)
	g.Lease("")
	chatWith(g, "sandbox-unpriced").Is(200)
	chatWith(g, "sandbox").Is(200)

	g.AwaitCalls(2)
	b := chromium.OwnerAt(w, "/agents/"+g.ID)
	b.Sees("#active-leases", "+ 1 unpriced")
	b.Click("#keys summary")
	b.Fill("[name=budget_usd]", " $0.50\r")
	b.Sees("#active-leases", "00 of $0.50")

	b.Open("/agents/" + g.ID + "/settings")
	b.Fill("[name=denied_models]", "sandbox-large, claude-*")
	b.Fill("[name=daily_budget_usd]", "five\r")
	b.Sees("#limits .result", "The daily budget must be an amount of dollars")
	b.Fill("[name=daily_budget_usd]", "$5\r")
	b.Sees("#limits .result", "saved")
	chatWith(g, "sandbox-large").Is(403)
	chatWith(g, "sandbox-unpriced").Is(403)

	b.Open("/settings/spend")
	b.Fill("[name=monthly_budget_usd]", "100\r")
	b.Sees("#spend", "of $100.00")
	b.Fill("[name=model]", "sandbox-unpriced\t1\t2\r")
	b.Sees("#price-rows", "$2.00")
	b.Fill("[name=model]", "sandbox-unpriced\t0\t0\r")
	b.Sees("#prices .result", "not what this form showed")
	b.Click("#price-rows a")
	b.Until("document.querySelector('[name=output_usd]').value === '2'")
	b.Fill("[name=output_usd]", "4\r")
	b.Sees("#price-rows", "$4.00")
	chatWith(g, "sandbox-unpriced").Is(200)
	b.Click("#price-rows .danger")
	b.Sees("#price-rows", "No own prices")
	require.Contains(t, b.Questions.String(), "Remove the price of sandbox-unpriced")

	g.AwaitCalls(5)
	b.Open("/agents/" + g.ID + "/spend")
	b.Sees("#limit-gauges", "of $5.00")
	b.Sees("#limit-gauges", "of $100.00")
	b.Sees("#limit-gauges", "Leaves out 1 unpriced call")
	b.Until("document.querySelector('.chart rect.unpriced')")

	b.Open("/calls?agent=+TRAD&outcome=blocked")
	b.Until("document.querySelectorAll('#call-rows tbody tr').length === 2")
	b.Sees("#call-rows", "under Settings, Budget and prices")
	b.Open("/agents/" + g.ID + "/calls?outcome=ok&model=unpriced")
	b.Until("document.querySelector('#call-rows tr:last-child [data-label=Cost]')?.innerText === 'unpriced'")
	b.Open("/calls?agent=nobody")
	b.Sees("#call-rows", "No agent matches")
}
