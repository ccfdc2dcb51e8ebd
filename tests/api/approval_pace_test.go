package api_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

func TestAskingAndCancellingInALoopFloodsNobody(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.New(t, kind).Set("KEYVEND_WEBHOOK_URL", "http://127.0.0.1/unused", "KEYVEND_WEBHOOK_SECRET", "whsec_c2lnbmluZyBzZWNyZXQgZm9yIGEgdGVzdA==")
		// With no worker, each message stays in the queue to be counted.
		w.Use(w.Start("api"))
		g, vault := w.Owner.NewAgent(""), w.Owner.NewVault()
		messages := func() int { return w.Rows("river_job WHERE kind = 'notify'") }
		for range 100 {
			g.Post("/v1/approvals/"+g.Ask(vault, "a", "read", "").Is(202).Text("id")+"/cancel", "").Is(200)
		}
		require.NotEmpty(t, g.Ask(vault, "a", "read", "").Is(429, "100 requests").Header.Get("Retry-After"))
		w.AwaitAttention("agent_rationed").Is(200, "limit of 100 requests for approval")
		require.Equal(t, 5+2, messages(), "with a summary now, and one in an hour")

		w.Owner.NewAgent("").AskToLease("")
		w.Pass(25 * time.Hour)
		g.Exchange().AskToLease("")
		require.Equal(t, 9, messages())
	})
}

func TestAnAdminRejectsAllOfAnAgentsRequestsAndLiftsItsLock(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g, other, vault := w.Owner.NewAgent(""), w.Owner.NewAgent(""), w.Owner.NewVault()
		standing := other.AskToLease("")
		for range 5 {
			for i := range 20 {
				g.Ask(vault, fmt.Sprint("a", i), "read", "").Is(202)
			}
			rejected := w.Owner.Post(g.Path+"/approvals/reject-all", `{"reason":"A loop"}`).Is(200)
			require.Equal(t, 20, rejected.Number(`approvals.#(decision_reason=="A loop")#|#`))
		}
		other.Get(standing).Is(200, `"status":"pending"`)
		g.Ask(vault, "a", "read", "").Is(429, "lift the lock")
		w.AwaitAttention("agent_rationed")

		w.Owner.Post(g.Path+"/approvals/unlock", "").Is(204)
		g.Ask(vault, "a", "read", "").Is(202)
		require.NotContains(t, w.Owner.Get("/v1/org/status").Body, "agent_rationed")
		require.Equal(t, 1, w.Owner.Events("agent.requests_unlocked", g.ID).Number("count"))
	})
}
