package shroud_test

import (
	"context"
	"io"
	"log/slog"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/spend/calllog"
	"github.com/keyvend/keyvend/services/store"
)

func TestTheLogSaysWhyEachCallFailedAndHoldsNoTextOfIt(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g, other := w.Owner.LeasingAgent(`"shroud_config":{"denied_models":["bad"]}`), w.AgentWithLease("")
		g.Chat().Is(401)
		g.KeepOrder(1)
		lease := g.Lease("")
		g.Chat().Is(200)
		g.KeepOrder(2)
		g.ChatWith("bad").Is(403)
		g.KeepOrder(3)
		g.ChatWith("ocv_marker-prompt").Is(200)
		g.KeepOrder(4)
		w.GatewayAnswers(func(out http.ResponseWriter, _ *http.Request) {
			out.WriteHeader(http.StatusPaymentRequired)
			_, _ = io.WriteString(out, `{"error":{"message":"marker-prompt","type":"insufficient_credits","code":"E42"}}`)
		})
		g.Chat().Is(402)
		g.KeepOrder(5)
		g.Update(`"is_active":false`)
		g.Chat().Is(401)

		log := g.AwaitCalls(6)
		require.Equal(t, `[["blocked","allowed","allowed","blocked","allowed","blocked"],[401,402,200,403,200,401]]`, log.Text("[events.#.action,events.#.status]"))
		require.Contains(t, log.Text("events.0.reason"), "deactivated")
		require.Equal(t, `["Bankr answered 402 (insufficient_credits, E42)","insufficient_credits","E42"]`, log.Text("events.1.[reason,metadata.error_type,metadata.error_code]"))
		require.Equal(t, `["denied_models"]`, log.Text("events.3.policy_violations"))
		require.Equal(t, `["sandbox",12,5,0.000111,"`+lease+`"]`, log.Text("events.4.[model,request_tokens,response_tokens,cost_usd,lease_id]"))
		require.NotContains(t, log.Body+w.Owner.Get(g.Path+"/usage").Body, "marker-prompt")

		page := w.Owner.Get("/v1/shroud/activity?action=Blocked&limit=1&offset=1").Is(200)
		require.Equal(t, `[3,["bad"]]`, page.Text("[total,events.#.model]"))
		require.Equal(t, 1, w.Owner.Get("/v1/shroud/activity?outcome=failed&model=SAND").Number("total"))
		require.Zero(t, other.Get("/v1/shroud/activity").Is(200).Number("total"))
		other.Get("/v1/shroud/activity?agent_id=" + g.ID).Is(403)
		require.Zero(t, w.Stranger().Get("/v1/shroud/activity?agent_id="+g.ID).Is(200).Number("total"))

		w.Pass(31 * 24 * time.Hour)
		w.Prune()
		require.Zero(t, w.Rows("call_events")+w.Rows("failing_agents"))
	})
}

func TestAFloodKeepsItsSumsAndCannotPushOutWhatWasSpent(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		harness.New(t, kind).WithDatabase(func(db *store.DB) {
			now := time.Now()
			c, err := core.New(db, func() time.Time { return now }, slog.New(slog.DiscardHandler))
			require.NoError(t, err)
			log, call := calllog.New(c), models.CallEvent{OrgID: core.NewID(), AgentID: core.NewID(), Action: models.CallAllowed, Cost: 7, CreatedAt: c.Now()}
			log.Add(new(call))
			call.Failed = true
			sums := func() (got struct{ Events, Calls, Cost int64 }) {
				require.NoError(t, log.FlushAfter(t.Context(), context.Context.Err))
				require.NoError(t, db.Read(t.Context()).Raw("SELECT COUNT(*) AS events, CAST(SUM(calls) AS bigint) AS calls, CAST(SUM(cost) AS bigint) AS cost FROM call_events").Scan(&got).Error)
				return got
			}
			for round := range 5 {
				now = now.Add(time.Minute)
				call.CreatedAt = c.Now()
				for range 10_000 {
					log.Add(new(call))
				}
				if got := sums(); round == 0 {
					require.Equal(t, []int64{502, 10_001, 70_007}, []int64{got.Events, got.Calls, got.Cost})
				}
			}
			require.LessOrEqual(t, sums().Events, int64(2001))
			var worked int64
			require.NoError(t, db.Read(t.Context()).Table("call_events").Where("NOT failed").Count(&worked).Error)
			require.EqualValues(t, 1, worked)
		})
	})
}
