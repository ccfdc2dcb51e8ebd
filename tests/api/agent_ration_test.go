package api_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

func TestAnAgentAddsToTheAuditLogOnlySoFastAndCanStillEndItsAccess(t *testing.T) {
	storetest.Long(t, "it makes thousands of requests")
	w := harness.OnSQLite(t)
	w.Unchecked = true // checking thousands of answers would take longer than making them
	g, vault := w.Owner.LeasingAgent(""), w.Owner.NewVault()
	g.Grant(vault, "a", "read", "")
	w.Owner.Put(vault+"/secrets/a", `{"value":"v"}`).Is(201)
	lease := g.KeyPath(g.Exchange().Lease(""))
	untilRefused := func(most int, act func() harness.Answer) bool {
		for range most {
			if act().Status == 429 {
				return true
			}
		}
		return false
	}
	exchange := func() harness.Answer { return g.Post("/v1/auth/agent-token", `{"api_key":%q}`, g.Key) }
	require.NotContains(t, harness.AtOnce(20, func(int) bool { return untilRefused(400, exchange) }), false)
	require.GreaterOrEqual(t, w.Rows("audit_events WHERE actor_id = ?", g.ID), 5000)

	// A few tries each, since the ration refills as the test runs.
	require.True(t, untilRefused(20, func() harness.Answer { return g.Get(vault + "/secrets/a") }))
	require.True(t, untilRefused(20, func() harness.Answer { return g.Post(lease+"/renew", "") }))
	require.True(t, untilRefused(20, func() harness.Answer { return g.Post(lease+"/proxy-token", "") }))
	w.Owner.NewAgent("")
	g.Delete(lease).Is(204)
	g.Delete("/v1/auth/token").Is(204)
}
