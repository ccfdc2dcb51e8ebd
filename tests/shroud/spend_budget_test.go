package shroud_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

// A call to the sandbox's model costs $0.000111.

func TestEachBudgetUsesItsLastCentAndThenRefusesUntilItResets(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		w.AtNoon()
		g := w.Owner.LeasingAgent(`"auto_lease":true`)
		g.Token = g.Key
		g.Chat().Is(200)
		g.AwaitSpent("0.000111")

		g.Update(`"shroud_config":{"daily_budget_usd":"$0.000223"}`)
		g.Chat().Is(200)
		g.Chat().Is(200)
		refused := g.Chat().Is(429, `"type":"budget_exceeded"`, "$0.000333 of its daily budget of $0.000223", w.Now().UTC().AddDate(0, 0, 1).Format(time.DateOnly)+"T00:00:00Z")
		require.Equal(t, "false", refused.Header.Get("X-Should-Retry"))
		g.Get("/v1/models").Is(200)
		w.Pass(13 * time.Hour)
		g.Chat().Is(200)
		g.AwaitSpent("0.000111")

		g.Update(`"shroud_config":{"monthly_budget_usd":0.0001}`)
		g.Chat().Is(429, "monthly budget")
		g.Update(`"shroud_config":null`)
		w.Owner.Put("/v1/org/budget", `{"monthly_budget_usd":50}`).Is(200)
		w.Owner.Put("/v1/org/budget", `{"daily_budget_usd":0.0002}`).Is(200, `"monthly_budget_usd":50`, `"spent_today_usd":0.000111`)
		w.AgentWithLease("").Chat().Is(200)
		g.Chat().Is(429, "the organisation has spent $0.000222")
		w.Stranger().Get("/v1/org/budget").Is(200, `"daily_budget_usd":0,`, `"spent_today_usd":0,`)
	})
}

func TestASpentLeaseNeverFallsThroughAndTheCallersOwnKeyIsNotOurMoney(t *testing.T) {
	w := harness.OnSQLite(t)
	w.AtNoon()
	g := w.Owner.LeasingAgent(`"auto_lease":true`)
	g.Lease("")
	lease := g.Lease(`{"budget_usd":0.0001}`)
	ownKey := w.KeyOf(lease).Secret
	g.Chat().Is(200)
	g.With("X-Shroud-Api-Key", ownKey).Chat().Is(429, "budget_exceeded", lease[:8], "never resets")
	require.Equal(t, "[0,0.0001,0.000111]", g.Get("/v1/agents/me/budget").Is(200).Text("[remaining_usd,limits.0.limit,limits.0.used]"))

	own := w.Owner.NewAgent(`"shroud_config":{"daily_budget_usd":0.000001,"max_requests_per_day":2}`)
	keyed := own.With("X-Shroud-Api-Key", ownKey)
	keyed.Chat().Is(200)
	keyed.ChatWith("sandbox-unpriced").Is(200)
	keyed.Chat().Is(429, "2 requests a day")
	require.Equal(t, "[0,null,null]", own.AwaitCalls(3).Text("events.#.cost_usd"))
	require.Equal(t, "0.000111", w.Owner.Get("/v1/org/budget").Text("spent_today_usd"))
}

func TestRequestLimitsCountAcrossServers(t *testing.T) {
	harness.AlwaysOnBoth(t, func(t *testing.T, w *harness.World) {
		g := w.AgentWithLease(`"shroud_config":{"max_requests_per_minute":5,"max_tokens_per_request":20}`)
		servers := []*harness.Instance{w.Server, w.Start("shroud")}
		g.Post(harness.ChatPath, `{"model":"sandbox","messages":"%s"}`, strings.Repeat("x", 80)).Is(403, "max_tokens_per_request")
		require.Equal(t, map[int]int{200: 5, 429: 15}, harness.Tally(harness.AtOnce(20, func(i int) int { return g.At(servers[i%2]).Chat().Status })))
		w.Pass(time.Minute)
		g.Chat().Is(200)
	})
}

func TestManyChoicesCannotMakeOneCallDearerThanAnyWholeBudget(t *testing.T) {
	w := harness.OnSQLite(t)
	w.AtNoon()
	g := w.AgentWithLease(`"shroud_config":{"daily_budget_usd":0.01}`)
	g.Post(harness.ChatPath, `{"model":"sandbox","n":128}`).Is(403, "lower n")
	g.Post(harness.ChatPath, `{"model":"sandbox","n":2,"max_tokens":10}`).Is(200)
	g.Chat().Is(200)
	w.Owner.Post(g.Path+"/budget/top-ups", `{"amount_usd":10}`).Is(201)
	g.Post(harness.ChatPath, `{"model":"sandbox","n":128}`).Is(200)
	g.Lease(`{"budget_usd":1}`)
	g.Post(harness.ChatPath, `{"model":"sandbox","n":128}`).Is(403, "lower n", "lease")
}

func TestShroudConfigIsReplacedWholeAndRefusesWhatItWouldNotEnforce(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.Owner.NewAgent(`"shroud_config":{"daily_budget_usd":" $1,000.50 ","denied_models":[" a* "],"allowed_providers":["Bankr"],"pii_policy":"allow","output_policy":{"enabled":false,"action":"block"}}`)
	require.Equal(t, `[1000.5,["a*"]]`, g.Get(g.Path).Text("shroud_config.[daily_budget_usd,denied_models]"))
	g.Update(`"shroud_config":{"max_requests_per_day":10.0}`)
	require.Equal(t, `[0,[],10]`, g.Get(g.Path).Text("shroud_config.[daily_budget_usd,denied_models,max_requests_per_day]"))
	for config, cause := range map[string]string{
		`"pii_policy":"block"`: "pii_policy", `"injection_threshold":0.7`: "injection_threshold", `"output_policy":{"enabled":true}`: "output_policy",
		`"daily_budget":5`: "daily_budget ", `"allowed_providers":["openai"]`: "must name bankr", `"denied_models":["a, b"]`: "one model",
		`"daily_budget_usd":-1`: "daily_budget_usd", `"monthly_budget_usd":"0,50"`: "monthly_budget_usd", `"daily_budget_usd":1e300`: "daily_budget_usd",
		`"daily_budget_usd":"$"`: "daily_budget_usd", `"max_requests_per_day":-1`: "max_requests_per_day",
	} {
		w.Owner.Patch(g.Path, `{"shroud_config":{%s}}`, config).Is(400, cause)
	}
	w.Owner.Patch(g.Path, `{"daily_budget_usd":5}`).Is(400, "inside shroud_config")
	w.Owner.Post(g.LeasePath(), `{"budget":5}`).Is(400, "budget_usd")
	w.Owner.Put("/v1/org/budget", `{"daily_budget":5}`).Is(400, "daily_budget")
}

func TestTheWebhookHearsOfEachMarkOnceForEachBudgetAndOfAnEmptyWalletOnceAnHour(t *testing.T) {
	storetest.Long(t, "it waits for several deliveries")
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.New(t, kind)
		messages := w.Webhook()
		w.Started().AtNoon()
		next := func() string {
			for {
				// A jump of the clock can make a revocation look late.
				if message := harness.Receive(t, "a message", messages); message.Get("type").Str != "revocation.overdue" {
					return message.Get("[type,data.percent,data.spent_usd,data.wallet_id]").Raw
				}
			}
		}
		g := w.AgentWithLease(`"shroud_config":{"daily_budget_usd":0.00012}`)
		g.Chat().Is(200)
		require.Equal(t, `["budget.nearly_spent",80,0.000111]`, next())
		g.Chat().Is(200)
		g.Chat().Is(429)
		require.Equal(t, `["budget.spent",100,0.000222]`, next())

		w.Owner.Post(g.Path+"/budget/top-ups", `{"amount_usd":0.00025}`).Is(201)
		g.Chat().Is(200)
		require.Equal(t, `["budget.nearly_spent",80,0.000333]`, next())
		g.Update(`"shroud_config":{"daily_budget_usd":0.0003}`)
		g.Chat().Is(200)
		require.Equal(t, `["budget.nearly_spent",80,0.000444]`, next())

		poor := w.Owner.LeasingAgent(`"auto_lease":true`)
		poor.Token = poor.Key
		w.Fail(sandbox.Gateway, sandbox.Fault{Status: 402})
		poor.Chat().Is(402)
		require.Equal(t, `["wallet.out_of_credits","`+sandbox.WalletID+`"]`, next())
		poor.Chat().Is(402)
		poor.AwaitCalls(2)
		poor.Chat().Is(402)
		poor.AwaitCalls(3)
		require.Equal(t, 5, w.Rows("river_job WHERE kind = 'notify'"))
		w.Pass(61 * time.Minute)
		poor.Chat().Is(402)
		require.Contains(t, next(), "out_of_credits")
	})
}
