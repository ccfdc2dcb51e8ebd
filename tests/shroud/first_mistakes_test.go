package shroud_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestAnAgentThatUsesTheResponsesAPIIsShownAsFailingWithTheRemedy(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g := w.WalletAgent("none", `,"shroud_config":{"daily_budget_usd":5}`)
		w.As("").Post("/v1/responses", harness.ChatBody).Is(404, "no Responses API")
		g.Post("/v1/messages/count_tokens", harness.ChatBody).Is(404)
		g.Post("/responses", harness.ChatBody).Is(404, "no Responses API")
		g.AwaitCalls(1).Is(200, `"status":404`, `"policy_violations":["responses_api"]`)
		w.AwaitAttention("agent_failing").Is(200, "Set its client to use chat completions", "Codex CLI")
		w.Browse(harness.OwnerEmail).Get("/agents/"+g.ID).Is(200, "Its calls are failing.", "Set its client to use chat completions")

		g.Chat().Is(200)
		g.AwaitCalls(2)
		require.False(t, w.Owner.Needs("agent_failing"))
	})
}

func TestAnAgentIsNotShownAsReadyUntilItsRotatedKeyIsUsed(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g, owner := w.WalletAgent("none", ""), w.Browse(harness.OwnerEmail)
		g.Exchange().Chat().Is(200)
		g.AwaitCalls(1)
		silent := func() bool { return w.Owner.Get(g.Path+"/status").Is(200).Text("no_call_since_rotation") != "" }
		require.False(t, silent())

		fresh := w.As(w.Owner.Post(g.Path+"/rotate-key", "").Is(200).Text("api_key"))
		g.Chat().Is(401)
		w.As(g.Key).Chat().Is(401)
		// Another agent's call shows that the log has been written.
		other := w.WalletAgent("none", "")
		other.Chat().Is(200)
		other.AwaitCalls(1)
		require.True(t, silent())
		for _, page := range []string{"/agents", "/agents/" + g.ID} {
			owner.Get(page).Is(200, "no call yet", "No call has come since its key was rotated")
		}

		fresh.Chat().Is(200)
		harness.Eventually(t, "it is ready", func() bool { return !silent() })
	})
}

func TestOneSpentBudgetIsOneRowUnderNeedsAttention(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		w.AtNoon()
		g := w.WalletAgent("none", `,"shroud_config":{"daily_budget_usd":0.00001}`)
		g.Chat().Is(200)
		g.AwaitCalls(1)
		g.Chat().Is(429)
		g.AwaitCalls(2)
		require.Equal(t, `["budget_nearly_spent"]`, w.Owner.Get("/v1/org/status").Is(200, "Calls under it are refused.").Text("attention.#.kind"))
	})
}
