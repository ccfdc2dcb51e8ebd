package shroud_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

func TestUsageIsCountedWithoutPromptsAndSurvivesAShutdown(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.New(t, kind).Spawned()
		g := w.Owner.LeasingAgent("")
		lease := g.Lease("")
		require.NotContains(t, g.Post(harness.ChatPath, `{"model":"a","stream":true,"messages":"marker-value"}`).Is(200).Body, "usage")
		g.Post(harness.ChatPath, `{"model":"a","stream":true,"stream_options":{"include_usage":true}}`).Is(200, `"usage"`)
		g.Post("/v1/messages", `{"model":%q}`, strings.Repeat("b", 200)).Is(200)
		g.Post(harness.ChatPath, `{}`).Is(400)
		w.Server.Stop()

		report := w.Spawned().Owner.Get(g.Path + "/usage?days=2").Is(200)
		require.Equal(t, "[4,1,36,15,0]", report.Text("total.[requests,errors,input_tokens,output_tokens,estimated_tokens]"))
		require.Equal(t, `["`+lease+`","a","lease",34]`, report.Text("groups.0.[lease_id,model,key_source,total_tokens]"))
		require.Equal(t, 2, report.Number("days.#"))
	})
}

func TestASpentBudgetStopsCallsUntilMidnight(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		w.AtNoon()
		g, second := w.Owner.LeasingAgent(`"daily_token_budget":51,"token_ttl_seconds":86400`), w.Start("shroud")
		g.Lease(`{"ttl_seconds":86400}`)
		g.Chat().Is(200)
		harness.Eventually(t, "the first call is written", func() bool { return g.Usage("total_tokens") == "17" })
		w.Pass(2 * time.Second)
		g.Chat().Is(200)
		g.Chat().Is(200)
		refused := g.Chat().Is(429, "rate_limit_error", "T00:00:00Z")
		require.Regexp(t, `^43\d\d\d$`, refused.Header.Get("Retry-After"))
		g.Get("/v1/models").Is(200)

		harness.Eventually(t, "all calls are written", func() bool { return g.Usage("total_tokens") == "51" })
		g.At(second).Chat().Is(429)
		w.Pass(12 * time.Hour)
		g.Chat().Is(200)
	})
}
