package api_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func TestAFailingAgentLeavesTheListWhenWhatRefusedItIsChanged(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		chat := func(g *harness.Agent) harness.Answer { return g.ChatWith("sandbox-unpriced") }
		update := func(fields string) func(*harness.Agent) { return func(g *harness.Agent) { g.Update(fields) } }
		cases := []struct {
			access, fields string
			fail           func(*harness.Agent) harness.Answer
			mend           func(*harness.Agent)
			agent          *harness.Agent
		}{
			{access: "none", fields: `,"shroud_config":{"allowed_models":["sandbox"]}`, fail: chat, mend: update(`"shroud_config":{}`)},
			{access: "none", fields: `,"shroud_config":{"denied_models":["*"]}`, fail: chat, mend: update(`"shroud_config":{}`)},
			{access: "none", fields: `,"shroud_config":{"max_tokens_per_request":1}`, fail: chat, mend: update(`"shroud_config":{}`)},
			{access: "none", fail: (*harness.Agent).Transfer, mend: update(`"bankr_api_access":"approve"`)},
			{access: "full", fields: `,"allowed_recipients":{"evm":["` + harness.Mallory + `"]}`, fail: (*harness.Agent).Transfer, mend: update(`"allowed_recipients":{"evm":[]}`)},
			{access: "none", fields: `,"bankr_wallet_id":"wlt_suspended"`, fail: chat, mend: update(`"bankr_wallet_id":"wlt_good"`)},
			{access: "none", fields: `,"shroud_config":{"daily_budget_usd":1}`, fail: chat, mend: func(*harness.Agent) {
				w.Owner.Put("/v1/org/prices", `{"model":"sandbox-unpriced","input_usd":1,"output_usd":1}`).Is(200)
			}},
		}
		w.Bankr.AddKey("wlt_suspended", "so that the wallet exists")
		w.Bankr.Suspend("wlt_suspended")
		for i, c := range cases {
			cases[i].agent = w.WalletAgent(c.access, c.fields)
			require.GreaterOrEqual(t, c.fail(cases[i].agent).Status, 400)
		}
		listed := func(g *harness.Agent) bool {
			return w.Owner.Get("/v1/org/status").Text(`attention.#(agent_id=="`+g.ID+`").kind`) == "agent_failing"
		}
		for _, c := range cases {
			c.agent.AwaitCalls(1)
			c.agent.Update(`"description":"This mends nothing."`)
			require.True(t, listed(c.agent), c.fields)
			c.mend(c.agent)
			require.False(t, listed(c.agent), c.fields)
			require.Empty(t, w.Owner.Get(c.agent.Path+"/status").Text("failing"), c.fields)
		}
	})
}

func TestAWalletOrABudgetThatNobodyUsesLeavesTheList(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		w.AtNoon()
		thrifty := w.WalletAgent("none", `,"shroud_config":{"daily_budget_usd":0.0001}`)
		thrifty.Chat().Is(200)
		w.AwaitAttention("budget_nearly_spent")
		thrifty.Update(`"is_active":false`)
		require.False(t, w.Owner.Needs("budget_nearly_spent"))

		vault := w.Owner.NewVault()
		key := vault + "/secrets/providers/bankr/api-key"
		w.Owner.Put(key, `{"value":%q}`, w.Bankr.AddKey("wlt_static", "static").Secret).Is(201)
		w.Fail(sandbox.Gateway, sandbox.Fault{Status: 402})
		leasing, static := w.WalletAgent("none", `,"bankr_wallet_id":"wlt_poor"`), w.Owner.NewAgent(fmt.Sprintf(`"vault_ids":[%q]`, harness.IDOf(vault)))
		leasing.Chat()
		static.Chat()
		empty := func() int {
			return w.Owner.Get("/v1/org/status").Number(`attention.#(kind=="wallet_out_of_credits")#|#`)
		}
		harness.Eventually(t, "both are listed", func() bool { return empty() == 2 })
		w.Owner.Put(key, `{"value":%q}`, w.Bankr.AddKey("wlt_rich", "static").Secret).Is(201)
		leasing.Update(`"bankr_wallet_id":"wlt_rich"`)
		require.Equal(t, 1, empty(), "its lease would still be used")
		w.Owner.Post(leasing.Path+"/bankr-keys/revoke-all", "").Is(200)
		require.Zero(t, empty())
	})
}

func TestWhatRestsOnAPastEventCanBeDismissedUntilItHappensAgain(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g := w.WalletAgent("full", "")
		g.Lease("")
		w.Fail(sandbox.WalletWrite, sandbox.Fault{Lose: true})
		g.Transfer().Is(502)
		w.Fail(sandbox.Gateway, sandbox.Fault{Status: 402})
		g.Chat()
		g.AwaitCalls(2)
		w.Exec("INSERT INTO rationed_agents (agent_id, org_id, ration, reached_at) SELECT id, org_id, '5 things', created_at FROM agents")
		w.Exec("INSERT INTO job_failures (kind, last_error, failing_since, failed_at) SELECT 'notify', 'refused', created_at, created_at FROM agents")
		w.AwaitAttention("wallet_out_of_credits")

		stranger := w.Stranger()
		for _, kind := range []string{"write_outcome_unknown", "wallet_out_of_credits", "agent_failing", "agent_rationed", "webhook_failing"} {
			id := w.AwaitAttention(kind).Text(`attention.#(kind=="` + kind + `").id`)
			stranger.Post("/v1/org/status/dismiss", `{"id":%q}`, id).Is(404)
			w.Owner.Post("/v1/org/status/dismiss", `{"id":" %s\n"}`, id).Is(204)
			require.False(t, w.Owner.Needs(kind), kind)
			require.Equal(t, 1, w.Owner.Get("/v1/audit/events?action=attention.dismissed&resource_id="+id).Number("count"), kind)
		}
		require.Equal(t, "[]", w.Owner.Get("/v1/org/status").Text("attention"))

		w.Pass(time.Second)
		g.Chat()
		w.AwaitAttention("wallet_out_of_credits")
		w.AwaitAttention("agent_failing")
		g.AskToLease("")
		w.Owner.Post("/v1/org/status/dismiss", `{"id":"approvals_waiting:"}`).Is(404)
	})
}

func TestARowGivesTheCauseOfItsOwnCallsAndStaysGoneOnceThatIsMended(t *testing.T) {
	w := harness.OnSQLite(t)
	limited, denied := w.WalletAgent("none", `,"shroud_config":{"max_requests_per_day":1}`), w.WalletAgent("none", `,"shroud_config":{"denied_models":["*"]}`)
	limited.Chat().Is(200)
	limited.Chat().Is(429)
	denied.Chat().Is(403)
	limited.AwaitCalls(2)
	denied.AwaitCalls(1)
	limited.Update(`"shroud_config":{}`)
	w.Owner.Post("/v1/org/bankr-keys/revoke-all", "").Is(200)
	rows := w.Owner.Get("/v1/org/status").Text(`attention.#(kind=="agent_failing")#.[agent_id,fix,message]`)
	require.Regexp(t, `^\[\["`+denied.ID+`","[^"]*a model that it may not use\."\]\]$`, rows)

	g := w.WalletAgent("none", "")
	w.Bankr.RemovePartner(sandbox.PartnerKey)
	g.Chat().Is(502)
	g.AwaitCalls(1)
	w.Owner.Get("/v1/org/status").Is(200, "partner_key_refused", g.ID)
	w.Bankr.AddPartner(sandbox.PartnerKey, "sandbox")
	browsing(w).Submit("/settings/bankr/test").Is(200)
	require.NotRegexp(t, "partner_key_refused|"+g.ID, w.Owner.Get("/v1/org/status").Body)
}
