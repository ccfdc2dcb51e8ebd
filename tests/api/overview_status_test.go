package api_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestAnAgentsStatusIsWhatShroudThenDoes(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		w.AtNoon()
		g := w.Owner.NewAgent("")
		g.Token = g.Key
		agrees := func(want string, status int) {
			t.Helper()
			said := w.Owner.Get(g.Path + "/status").Is(200)
			require.Equal(t, want, said.Text("[can_call,key_source,fix]"), said.Body)
			require.Equal(t, said.Text("detail"), g.Chat().Is(status).Text("error.message"))
		}
		agrees(`[false,"allow_leasing"]`, 401)
		g.Allow("")
		agrees(`[false,"enable_auto_lease"]`, 401)
		g.Chat().Is(401, "auto_lease")
		g.Update(`"auto_lease":true`)
		w.Owner.Get(g.Path + "/status").Is(200)
		require.True(t, w.NoKeyLives(), "asking takes no lease")
		agrees(`[true,"auto_lease"]`, 200)
		agrees(`[true,"lease"]`, 200)
		g.AwaitSpent("0.000222")
		g.Update(`"shroud_config":{"daily_budget_usd":0.0001}`)
		agrees(`[false,"change_limits"]`, 429)
		g.Update(`"shroud_enabled":false`)
		agrees(`[false,"enable_shroud"]`, 403)
		w.Owner.Post("/v1/org/pause", "").Is(200)
		agrees(`[false,"resume"]`, 403)
		g.Update(`"is_active":false`)
		agrees(`[false,"activate"]`, 401)
	})
}

func TestTheStatusListsWhatNeedsAPersonUntilItIsPutRight(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		w.AtNoon()
		await := func(kinds string) (status harness.Answer) {
			t.Helper()
			harness.Eventually(t, "it lists "+kinds, func() bool {
				status = w.Owner.Get("/v1/org/status").Is(200)
				return status.Text("attention.#.kind") == kinds
			})
			return status
		}
		g := w.Owner.LeasingAgent(`"name":"trader","shroud_config":{"daily_budget_usd":0.00012}`)
		g.Chat().Is(401)
		g.Chat().Is(401)
		g.AwaitCalls(2)
		await(`["agent_failing"]`).Is(200, "The last 2 calls of trader failed, the latest for this reason. It has no lease, and auto-lease is off.")
		g.Lease("")
		await(`[]`)

		w.Fail(sandbox.Gateway, sandbox.Fault{Status: 402})
		g.Chat().Is(402)
		await(`["wallet_out_of_credits","agent_failing"]`).Is(200, "Bankr answered 402")
		w.Bankr.SetFaults(nil)
		g.Chat().Is(200)
		g.AskToLease("")
		for range 3 {
			busy := w.Owner.LeasingAgent("")
			for range 5 {
				busy.Lease("")
			}
		}
		await(`["wallet_nearly_full","budget_nearly_spent","approvals_waiting"]`).Is(200, "trader has spent $0.000111 of its daily budget of $0.00012", `"live_leases":16`)
		require.Equal(t, "[]", w.Stranger().Get("/v1/org/status").Text("attention"))
	})
}

func TestNoAgentIsReadyToLeaseWithAPartnerKeyThatBankrHasRefused(t *testing.T) {
	w := harness.OnSQLite(t)
	first, second := w.Owner.LeasingAgent(`"auto_lease":true`), w.Owner.LeasingAgent(`"auto_lease":true`)
	w.Owner.Put("/v1/org/bankr-config", `{"partner_key":"bk_ptr_wrong_secret"}`).Is(200)
	first.Chat().Is(502)
	require.Equal(t, `[false,"set_up_bankr"]`, second.Get(second.Path+"/status").Text("[can_call,fix]"))
	w.Bankr.AddPartner("bk_ptr_wrong_secret", "sandbox")
	first.Chat().Is(200)
	require.Equal(t, `[true]`, second.Get(second.Path+"/status").Text("[can_call,fix]"))
}
