package chaos

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

func TestAKeyDiesThroughAFailoverThatSilencesEveryOpenConnection(t *testing.T) {
	storetest.Long(t, "it waits out a deadline")
	w, wire := harness.OnAWire(t)
	g := w.Owner.LeasingAgent("")
	harness.AtOnce(40, func(int) int { return w.Owner.Get("/v1/org/status").Is(200).Status })
	lease := g.Lease(`{"ttl_seconds":60}`)
	wire.Failover()
	w.Pass(time.Minute)
	w.AwaitDead(lease)
}

func TestCallsAreAnsweredWhileTheWriteOfUsageIsSilent(t *testing.T) {
	storetest.Long(t, "it waits out a deadline")
	w, wire := harness.OnAWire(t)
	w.AtNoon()
	free := w.AgentWithLease("")
	budgeted := []*harness.Agent{w.AgentWithLease(`"shroud_config":{"daily_budget_usd":5}`), w.AgentWithLease(`"daily_token_budget":1000000`)}
	wire.OnNext("INSERT INTO usage_hours", storetest.Silent)
	free.Chat().Is(200)
	harness.Eventually(t, "the connection is silent", func() bool { return wire.Struck.Load() == 1 })

	for _, status := range harness.AtOnce(len(budgeted), func(i int) int { return budgeted[i].Chat().Status }) {
		require.Contains(t, []int{200, 503}, status)
	}
	free.AwaitSpent("0.000111")
	budgeted[0].Chat().Is(200)
}

func TestWithNoDatabaseAtAllCallsGet503AndTheServerIsNotReady(t *testing.T) {
	storetest.Long(t, "it waits out deadlines")
	w, wire := harness.OnAWire(t)
	g := w.AgentWithLease(`"shroud_config":{"daily_budget_usd":5}`)
	g.Chat().Is(200)
	wire.Cut()
	require.Equal(t, map[int]int{503: 60}, harness.Tally(harness.AtOnce(60, func(int) int { return g.Chat().Status })))
	w.As("").Get("/readyz").Is(503)
	require.Equal(t, "degraded", w.Health())

	wire.Mend()
	harness.Eventually(t, "calls work again", func() bool { return g.Chat().Status == 200 })
}
