package api_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

func TestMetricsShowWhatPagesAPersonInEachOrganisation(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		address := harness.FreeAddress(t)
		w := harness.New(t, kind).Set("KEYVEND_METRICS_ADDR", address).Started()
		w.AtNoon()
		// A busy machine may not measure every organisation in time.
		scrape := func() (metrics harness.Answer) {
			harness.Eventually(t, "a scrape is whole", func() bool {
				metrics = w.As("").At(&harness.Instance{URL: "http://" + address}).Get("/metrics")
				return strings.Contains(metrics.Body, "keyvend_unmeasured_organizations 0")
			})
			return metrics
		}
		team := w.NewTeam("red", "wlt_red")
		red := fmt.Sprintf(`org=%q,org_name="red"`, team.ID)
		g := team.LeasingAgent("")
		g.Lease("")
		g.Chat().Is(200)
		g.AwaitCalls(1)
		team.Put("/v1/org/budget", `{"daily_budget_usd":%s}`, g.Get(g.Path+"/budget").Text("spent_today_usd")).Is(200)
		team.NewAgent("").AskToLease("")
		team.NewAgent("").AskToLease("")

		metrics := scrape().Is(200, "keyvend_paused{"+red+"} 0", "keyvend_approvals_waiting{"+red+"} 2", "keyvend_budget_spent_ratio{"+red+`,period="day"} 1`+"\n",
			`keyvend_attention_items{kind="budget_nearly_spent",`+red+"} 1", `keyvend_wallet_free_places{wallet="wlt_red"} 19`).Body
		require.Regexp(t, `keyvend_approvals_waiting\{org="[\w-]+",org_name=""\} 0`, metrics)
		require.NotContains(t, metrics, `period="month"`)

		chat := w.NewChat("slack")
		chat.AnswerWith(http.NotFound)
		w.Owner.Post(w.Owner.AddDestination("slack", chat.URL, "")+"/test", "").Is(200, `"delivered":false`)
		scrape().Is(200, `keyvend_attention_items{kind="destination_failing",`)

		team.Post("/v1/org/pause", "").Is(200)
		harness.Eventually(t, "the wallet's places are free", func() bool { return strings.Contains(scrape().Body, `{wallet="wlt_red"} 20`) })
		scrape().Is(200, "keyvend_paused{"+red+"} 1")
	})
}
