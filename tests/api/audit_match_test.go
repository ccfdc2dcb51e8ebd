package api_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestTheLogIsSearchedByNameShortIDAndPrefixAndShowsOldAndNew(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g := w.AgentWithLease(`"name":"Émile"`)
		g.Update(`"auto_lease":true,"shroud_config":{"daily_budget_usd":5}`)
		gone := w.Owner.NewAgent(`"name":"Gone 100%"`)
		w.Owner.Delete(gone.Path).Is(204)
		for query, want := range map[string]string{
			"actor_id=émile&action=bankr_key":                       `["bankr_key.leased"]`,
			"action=agent.up*&actor_id=" + harness.OwnerEmail:       `["agent.updated"]`,
			"action=agent&resource_id=" + strings.ToUpper(g.ID[:8]): `["agent.updated","agent.created"]`,
			"resource_id=gone+100%25":                               `["agent.deleted","auth.signed_in","agent.created"]`,
			"resource_id=gone%25":                                   `[]`,
			"action=agent.create":                                   `[]`,
		} {
			assert.Equal(t, want, w.Owner.Get("/v1/audit/events?"+strings.ReplaceAll(query, "é", "%C3%A9")).Is(200).Text("events.#.action"), query)
		}
		require.JSONEq(t, `[{"field":"auto_lease","old":"false","new":"true"},{"field":"daily_budget_usd","old":"","new":"5"}]`, w.Owner.Events("agent.updated", g.ID).Text("events.0.details.changes"))
		require.Zero(t, w.Stranger().Get("/v1/audit/events?resource_id="+g.ID[:8]).Is(200).Number("count"))
	})
}
