package e2e

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/store/storetest"
)

func (g *agent) usage(field string) string {
	return g.boss.get(g.path + "/usage").is(200).text("total." + field)
}

// atNoon keeps a test away from the moment when budgets reset.
func (w *world) atNoon() {
	w.pass(time.Until(w.now().UTC().Truncate(24 * time.Hour).Add(36 * time.Hour)))
}

func TestUsageIsCountedWithoutPromptsAndSurvivesAShutdown(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := newWorld(t, kind).spawned()
		g := w.owner.leasingAgent("")
		lease := g.lease("")
		require.NotContains(t, g.post(chatPath, `{"model":"a","stream":true,"messages":"marker-value"}`).is(200).body, "usage")
		g.post(chatPath, `{"model":"a","stream":true,"stream_options":{"include_usage":true}}`).is(200, `"usage"`)
		g.post("/v1/messages", `{"model":"b\u0000"}`).is(200)
		g.post(chatPath, `{}`).is(400)
		w.node.stop()

		report := w.spawned().owner.get(g.path + "/usage?days=2").is(200)
		require.Equal(t, "[4,1,36,15,0]", report.text("total.[requests,errors,input_tokens,output_tokens,estimated_tokens]"))
		require.Equal(t, `["`+lease+`","a","lease",34]`, report.text("groups.0.[lease_id,model,key_source,total_tokens]"))
		require.Equal(t, 2, report.number("days.#"))
	})
}

func TestASpentBudgetStopsCallsUntilMidnight(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		w.atNoon()
		g, second := w.owner.leasingAgent(`"daily_token_budget":51,"token_ttl_seconds":86400`), w.start("shroud")
		g.lease(`{"ttl_seconds":86400}`)
		g.chat().is(200)
		eventually(t, "the first call is written", func() bool { return g.usage("total_tokens") == "17" })
		w.pass(2 * time.Second)
		g.chat().is(200)
		g.chat().is(200)
		refused := g.chat().is(429, "rate_limit_error", "T00:00:00Z")
		require.Regexp(t, `^43\d\d\d$`, refused.header.Get("Retry-After"))
		g.get("/v1/models").is(200)

		eventually(t, "all calls are written", func() bool { return g.usage("total_tokens") == "51" })
		g.at(second).chat().is(429)
		w.pass(12 * time.Hour)
		g.chat().is(200)
	})
}

func TestFiftyFirstCallsLeaseOneKeyAndRevokeAllStopsIt(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		g, nodes := w.owner.newAgent(`"auto_lease":true`), []*node{w.node, w.start("shroud")}
		g.chat().is(401, "no policy allows")
		g.allow("")
		w.fail(sandbox.Create, sandbox.Fault{Delay: 200 * time.Millisecond})
		require.Equal(t, map[int]int{200: 50}, tally(atOnce(50, func(i int) int { return g.at(nodes[i%2]).chat().status })))
		require.Len(t, w.bankr.Keys(), 1)

		w.pass(15 * time.Minute)
		g.chat().is(200)
		require.Len(t, w.bankr.Keys(), 2)
		w.owner.post("/v1/org/bankr-keys/revoke-all", "").is(200)
		g.chat().is(401)
		w.owner.get(g.path).is(200, `"auto_lease":false`)
		require.Len(t, w.bankr.Keys(), 2)
	})
}
