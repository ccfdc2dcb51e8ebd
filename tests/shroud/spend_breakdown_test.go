package shroud_test

import (
	"encoding/csv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestSpendIsBrokenDownForGoodAndKeepsADeletedAgentsName(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		w.AtNoon()
		first := w.Now().UTC().Format(time.DateOnly)
		kept, gone := w.WalletAgent("read", `,"name":"kept"`), w.WalletAgent("none", `,"name":"=gone()"`)
		kept.Chat().Is(200)
		kept.Get("/wallet/me").Is(200)
		gone.Chat().Is(200)
		kept.AwaitCalls(2)
		gone.AwaitCalls(1)
		w.Owner.Delete(gone.Path).Is(204)
		w.Pass(24 * time.Hour)
		second := w.Now().UTC().Format(time.DateOnly)
		kept.Exchange().Chat().Is(200)
		kept.AwaitCalls(3)

		w.Owner.Get("/v1/shroud/activity?to="+first).Is(200, `"total":3`, `"agent_name":"=gone()"`)
		w.Owner.Get("/v1/shroud/activity?model=sand&from="+second).Is(200, `"total":1`)
		each := w.Owner.Get("/v1/shroud/activity").Text("events.0.cost_usd")

		both := "/v1/org/spend?from=" + first + "&to=" + second
		check := func() {
			byAgent := w.Owner.Get(both).Is(200, `"by":"agent"`)
			require.Equal(t, `["kept","=gone()"] [3,1] [true]`, byAgent.Text("rows.#.agent_name")+" "+byAgent.Text("rows.#.requests")+" "+byAgent.Text("rows.#.agent_deleted"))
			require.Equal(t, each, byAgent.Text("rows.1.cost_usd"))
			byModel, byDay := w.Owner.Get(both+"&by=Model").Is(200), w.Owner.Get(both+"&by=day").Is(200)
			require.Equal(t, `["sandbox"] [3,1]`, byModel.Text("rows.#.model")+" "+byModel.Text("rows.#.requests"))
			require.Equal(t, `["`+first+`","`+second+`"] [3,1]`, byDay.Text("rows.#.date")+" "+byDay.Text("rows.#.requests"))
			require.Equal(t, byAgent.Text("total"), byModel.Text("total"))
			require.Equal(t, byAgent.Text("total"), byDay.Text("total"))
			require.Equal(t, byModel.Text("rows.0.cost_usd"), byModel.Text("total.cost_usd"))
			require.Equal(t, 1, w.Owner.Get("/v1/org/spend?from="+second+"&to="+second).Number("total.requests"))

			lines, err := csv.NewReader(strings.NewReader(w.Owner.Get(both + "&format=csv").Is(200).Body)).ReadAll()
			require.NoError(t, err)
			require.Len(t, lines, 3)
			require.Equal(t, []string{"'=gone()", gone.ID, "true", "1", byAgent.Text("rows.1.tokens"), each, "0"}, lines[2])
		}
		check()
		w.Stranger().Get(both).Is(200, `"rows":[]`)
		// First one day has moved to the daily sums, and then both have.
		for step, wait := range []time.Duration{89*24*time.Hour + 2*time.Hour, 400 * 24 * time.Hour} {
			w.Pass(wait)
			w.Prune()
			require.Equal(t, 1-step, w.Rows("usage_hours"))
			check()
		}
		w.Owner.Get("/v1/org/spend").Is(200, `"rows":[]`)
	})
}
