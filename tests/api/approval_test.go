package api_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestAnAgentMayAskOnlyForWhatWouldBeEnforcedForItself(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g, other, system := w.Owner.NewAgent(""), w.Owner.NewAgent(""), w.Owner.SystemVault()
		ask := func(target, principal, vault, extra string) harness.Answer {
			return g.Post("/v1/approvals/request", `{"action":"policy_change","target_type":"agent","target_id":%q,
				"summary":{"vault_id":%q,"principal_type":"agent","principal_id":%q,"secret_path_pattern":"a","permissions":["read"]%s}}`, target, harness.IDOf(vault), principal, extra)
		}
		ask(other.ID, g.ID, system, "").Is(403)
		ask(g.ID, other.ID, system, "").Is(403, "for itself")
		ask(g.ID, g.ID, w.Stranger().NewVault(), "").Is(404)
		ask(g.ID, g.ID, system, `,"conditions":{"time_window":{"start":9}}`).Is(400, "conditions.time_window")

		own := "agents/" + g.ID + "/bankr/"
		for _, tc := range []struct {
			vault, pattern, permission, fields string
			tier                               int
		}{
			{system, own + "*", "write", `,"risk_tier":1`, 2},
			{system, own + "lease", "write", `,"risk_tier":3`, 3},
			{system, own + "*", "read", "", 3},
			{system, "agents/*/bankr/*", "write", `,"risk_tier":1`, 3},
			{w.Owner.NewVault(), own + "*", "write", "", 3},
		} {
			require.Equal(t, tc.tier, g.Ask(tc.vault, tc.pattern, tc.permission, tc.fields).Is(202).Number("risk_tier"), tc)
		}
		for i := range 15 {
			g.Ask(system, fmt.Sprint("path", i), "read", "").Is(202)
		}
		g.Ask(system, "one more", "read", "").Is(400, "20 pending")
		repeated := g.AskToLease("")
		require.Equal(t, repeated, g.AskToLease(`,"reason":"again"`))
		g.Post(repeated+"/cancel", "").Is(200, `"status":"cancelled"`)
		other.Get("/v1/approvals").Is(200, `"approvals":[]`)

		w.Pass(24 * time.Hour)
		harness.Eventually(t, "the rest expire", func() bool { return w.Owner.Events("approval.expired", "").Number("count") == 19 })
		w.Owner.Post("/v1/approvals/"+w.Owner.Get("/v1/approvals?status=expired").Text("approvals.0.id")+"/approve", "").Is(409, "expired")
	})
}

func TestOfTenRacingDecisionsOneWinsAndItsGrantEndsWithItsLeases(t *testing.T) {
	harness.AlwaysOnBoth(t, func(t *testing.T, w *harness.World) {
		g := w.Owner.NewAgent("")
		approval, policies := g.AskToLease(""), w.Owner.SystemVault()+"/policies"
		statuses := harness.AtOnce(10, func(int) int {
			return w.Owner.Post(approval+"/decide", `{"decision":"Approved","grant_ttl_seconds":600}`).Status
		})
		require.Equal(t, map[int]int{200: 1, 409: 9}, harness.Tally(statuses))
		require.Equal(t, `[["agents/`+g.ID+`/bankr/*",["write"]]]`, w.Owner.Get(policies).Text("policies.#.[secret_path_pattern,permissions]"))
		g.Get(approval+"/status").Is(200, `"approved"`)

		lease := g.Exchange().Lease(`{"ttl_seconds":3600}`)
		require.Equal(t, g.Get(approval).Text("granted_until"), g.Field(lease, "expires_at"))
		w.Pass(10 * time.Minute)
		w.AwaitDead(lease)
		harness.Eventually(t, "the grant is gone", func() bool { return w.Owner.Get(policies).Number("policies.#") == 0 })
		g.TryLease("").Is(403)
	})
}

func TestApprovingTierThreeTakesThePassword(t *testing.T) {
	harness.OnBoth(t, func(_ *testing.T, w *harness.World) {
		g, vault := w.Owner.NewAgent(""), w.Owner.NewVault()
		approval := "/v1/approvals/" + g.Ask(vault, "**", "read", "").Is(202).Text("id")
		w.Owner.Post(approval+"/approve", "").Is(403, "X-Auth-Confirm")
		w.Owner.With("X-Auth-Confirm", "a wrong guess").Post(approval+"/approve", "").Is(403, "not your password")
		w.Owner.Get(vault+"/policies").Is(200, `"policies":[]`)
		w.Owner.With("X-Auth-Confirm", harness.Password).Post(approval+"/approve", "").Is(200, `"granted_until":null`)

		approval = "/v1/approvals/" + g.Ask(vault, "**", "write", "").Is(202).Text("id")
		w.Owner.Post(approval+"/deny", `{"reason":"too broad"}`).Is(200, `"rejected"`, "too broad")
	})
}
