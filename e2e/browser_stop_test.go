package e2e

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/harness/chromium"
	"github.com/keyvend/keyvend/internal/storetest"
)

func TestAFailingAgentIsFixedAndThenStoppedInTheBrowser(t *testing.T) {
	storetest.Long(t, browserJourney)
	w := harness.OnSQLite(t)
	g := w.Owner.LeasingAgent(`"name":"trader"`)
	g.Chat().Is(401)
	g.AwaitCalls(1)
	b := chromium.OwnerAt(w, "/agents")
	b.Sees("#agent-rows", "auto-lease is off")
	b.Open("/")
	b.Sees("#needs", "The last call of trader failed")
	b.Click("#fix-" + g.ID)
	b.Sees("#needs-rows", "No agent's calls are failing")
	g.Chat().Is(200)

	b.Fill("[name=reason]", markup+"\r")
	b.Sees("#pause-banner", markup)
	w.As(g.Key).Chat().Is(403)
	harness.Eventually(t, "its key is dead", w.NoKeyLives)
	b.Open("/agents/" + g.ID)
	b.Sees("#readiness", "paused")
	b.Click("#resume")
	b.Sees("#readiness", "It can call now")
	b.Until("!document.querySelector('#pause-banner').innerText")
	g.Chat().Is(200)

	b.Refresh()
	b.Click("#active-leases .danger")
	b.Sees("#keys .result", "trader can still call")
	require.Contains(t, b.Questions.String(), "This does not stop the agent")
	b.Click("#stop-after-revoke")
	b.Sees("#readiness", "deactivated")
	require.Equal(t, "false", w.Owner.Get(g.Path).Text("is_active"))
}

func TestAnOpenFormUndoesNothingThatHappenedMeanwhile(t *testing.T) {
	storetest.Long(t, browserJourney)
	w := harness.OnSQLite(t)
	g := w.Owner.LeasingAgent(`"name":"trader","auto_lease":true,"shroud_config":{"daily_budget_usd":5}`)
	b := chromium.OwnerAt(w, "/agents/"+g.ID+"/settings")
	value := func(name string) string { return b.Read("document.querySelector('[name=%s]').value", name) }

	b.Fill("[name=description]", "Typed before the stop")
	w.Owner.Post("/v1/org/bankr-keys/revoke-all", "").Is(200)
	b.Refresh()
	b.Click("#save-settings")
	b.Sees("#settings .result", "saved")
	b.Until("!document.querySelector('[name=auto_lease]').checked")
	w.Owner.Get(g.Path).Is(200, `"auto_lease":false`, "Typed before the stop")

	b.Fill("[name=daily_budget_usd]", "50\t100")
	g.Update(`"shroud_config":{"daily_budget_usd":1,"max_requests_per_day":7}`)
	b.Click("#save-limits")
	b.Sees("#limits .result", `Someone has changed the daily budget to "1"`)
	b.Until("document.querySelector('[name=daily_budget_usd]').value === '1'")
	require.Equal(t, []string{"100", "7"}, []string{value("monthly_budget_usd"), value("max_requests_per_day")}, "its other edit is kept")
	b.Click("#save-limits")
	b.Sees("#limits .result", "Settings saved")
	require.Equal(t, "[1,100,7]", w.Owner.Get(g.Path).Text("shroud_config.[daily_budget_usd,monthly_budget_usd,max_requests_per_day]"))

	b.Click(".tabs [href$=activity]")
	b.Sees("#activity", "daily budget: $5 → $1")

	b.Click(".tabs [href$=access]")
	b.Click("#edit-" + harness.IDOf(g.Policy))
	b.Click("[value=read]")
	w.Owner.Put(g.Policy, `{"expires_at":"2090-01-01T00:00:00Z"}`).Is(200)
	b.Click("#save-policy")
	b.Sees("#policy-rows", "read and write")
	w.Owner.Get(w.Owner.SystemVault()+"/policies").Is(200, "2090-01-01")
}
