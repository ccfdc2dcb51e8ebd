package api_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestATopUpLastsForItsDayAndMonthAndLeavesTheStandingBudget(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		w.AtNoon()
		g := w.Owner.LeasingAgent(`"auto_lease":true,"shroud_config":{"daily_budget_usd":0.0001,"monthly_budget_usd":10}`)
		topUps := g.Path + "/budget/top-ups"
		g.Post(topUps, `{"amount_usd":1}`).Is(403)
		g.Chat().Is(200)
		g.Chat().Is(429, "request_top_up", "budget_top_up")
		owner := w.Browse(harness.OwnerEmail)
		for _, page := range []string{"/", "/agents", "/agents/" + g.ID} {
			owner.Get(page).Is(200, "/agents/"+g.ID+"/spend#top-up")
		}

		w.Owner.Post(topUps, `{"amount_usd":0}`).Is(400, "above 0")
		w.Owner.Post(topUps, `{"amount_usd":1000000}`).Is(201)
		w.Owner.Post(topUps, `{"amount_usd":1}`).Is(400, "add up to at most")
		w.Pass(32 * 24 * time.Hour)
		g.Exchange()

		w.Owner.Post(topUps, `{"amount_usd":" $1 "}`).Is(201)
		require.Equal(t, "[[1.5001,11.5],[1.5,1.5]]", w.Owner.Post(topUps, `{"amount_usd":0.5}`).Is(201).Text("[limits.#.limit,limits.#.top_up]"))
		require.Equal(t, "0.0001", g.Get(g.Path).Text("shroud_config.daily_budget_usd"))
		g.Chat().Is(200)
		g.Chat().Is(200)
		require.Equal(t, "0.5", w.Owner.Events("budget.topped_up", g.ID).Text("events.0.details.amount_usd"))
		w.Pass(24 * time.Hour)
		require.Equal(t, "0.0001", w.Owner.Get(g.Path+"/budget").Text("limits.0.limit"))

		w.Owner.Post("/v1/org/budget/top-ups", `{"amount_usd":2}`).Is(409, "none to top up")
		w.Owner.Put("/v1/org/budget", `{"daily_budget_usd":3}`).Is(200)
		w.Owner.Post("/v1/org/budget/top-ups", `{"amount_usd":2}`).Is(201, `"daily_budget_usd":3,`, `"top_up_today_usd":2,`, `"top_up_this_month_usd":0,`)
	})
}

func TestATopUpThatWasAMistakeCanBeTakenBack(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		w.AtNoon()
		g := w.AgentWithLease(`"shroud_config":{"daily_budget_usd":0.0001,"monthly_budget_usd":10}`)
		w.Owner.Put("/v1/org/budget", `{"daily_budget_usd":3}`).Is(200)
		w.Owner.Post("/v1/org/budget/top-ups", `{"amount_usd":2}`).Is(201)
		w.Owner.Post(g.Path+"/budget/top-ups", `{"amount_usd":500}`).Is(201)
		g.Chat().Is(200)
		g.Chat().Is(200)

		require.Equal(t, "[0.0001,10,5]", w.Owner.Delete(g.Path+"/budget/top-ups").Is(200).Text("limits.#.limit"))
		g.Chat().Is(429, "budget_exceeded")
		w.Owner.Delete(g.Path + "/budget/top-ups").Is(200)
		require.Equal(t, `["500"]`, w.Owner.Events("budget.top_ups_removed", g.ID).Text("events.#.details.amount_usd"))

		owner := w.Browse(harness.OwnerEmail)
		owner.Get("/settings/spend").Is(200, "Remove top-ups")
		owner.With("HX-Request", "true").Submit("/settings/top-up/remove").Is(200)
		w.Owner.Get("/v1/org/budget").Is(200, `"top_up_today_usd":0,`)
	})
}

func TestAnAgentAsksForATopUpAndAPersonDecides(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		w.AtNoon()
		g, other := w.Owner.NewAgent(`"shroud_config":{"daily_budget_usd":1}`), w.Owner.NewAgent("")
		ask := func(fields string) harness.Answer {
			return g.Post("/v1/approvals/request", `{"action":"budget_top_up",%s}`, fields)
		}
		const two = `"summary":{"amount_usd":2},"reason":"<b>One more report</b>"`
		ask(`"summary":{"amount_usd":2}`).Is(400, "reason is required")
		ask(`"summary":{"amount_usd":-2},"reason":"a"`).Is(400, "amount_usd")
		ask(`"summary":{"amount_usd":2,"scope":"organization"},"reason":"a"`).Is(409, "the organisation has no")
		ask(two + `,"target_id":"` + other.ID + `"`).Is(403)
		id := ask(two).Is(202, `"summary":{"amount_usd":2,"scope":"agent"}`).Text("id")
		require.Equal(t, id, ask(two).Is(202).Text("id"))
		require.NotEqual(t, id, ask(`"summary":{"amount_usd":3},"reason":"a"`).Is(202).Text("id"))

		g.Post("/v1/approvals/"+id+"/approve", "").Is(403)
		require.Equal(t, "1", g.Get(g.Path+"/budget").Text("remaining_usd"))
		owner := w.Browse(harness.OwnerEmail)
		owner.Get("/approvals/"+id).Is(200, "a top-up of $2.00 to its budget", "&lt;b&gt;One more report")
		owner.With("HX-Request", "true").Submit("/approvals/" + id + "/approve").Is(200)
		w.Owner.Post("/v1/approvals/"+id+"/approve", "").Is(409)
		require.Equal(t, "3", g.Get(g.Path+"/budget").Text("remaining_usd"))

		w.Owner.Put("/v1/org/budget", `{"monthly_budget_usd":1}`).Is(200)
		id = ask(`"summary":{"amount_usd":4,"scope":" Organization "},"reason":"a"`).Is(202).Text("id")
		w.Owner.Post("/v1/approvals/"+id+"/approve", "").Is(200)
		require.Equal(t, "[3,5]", g.Get(g.Path+"/budget").Text("limits.#.limit"))
	})
}
