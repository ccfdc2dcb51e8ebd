package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/store/storetest"
)

func TestAnAgentMayAskOnlyForWhatWouldBeEnforcedForItself(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		g, other, system := w.owner.newAgent(""), w.owner.newAgent(""), w.owner.systemVault()
		ask := func(target, principal, vault, extra string) answer {
			return g.post("/v1/approvals/request", `{"action":"policy_change","target_type":"agent","target_id":%q,
				"summary":{"vault_id":%q,"principal_type":"agent","principal_id":%q,"secret_path_pattern":"a","permissions":["read"]%s}}`, target, idOf(vault), principal, extra)
		}
		ask(other.id, g.id, system, "").is(403)
		ask(g.id, other.id, system, "").is(403, "for itself")
		ask(g.id, g.id, w.stranger().newVault(), "").is(404)
		ask(g.id, g.id, system, `,"conditions":{"time_window":{"start":9}}`).is(400, "conditions.time_window")

		own := "agents/" + g.id + "/bankr/"
		for _, tc := range []struct {
			vault, pattern, permission, fields string
			tier                               int
		}{
			{system, own + "*", "write", `,"risk_tier":1`, 2},
			{system, own + "lease", "write", `,"risk_tier":3`, 3},
			{system, own + "*", "read", "", 3},
			{system, "agents/*/bankr/*", "write", `,"risk_tier":1`, 3},
			{w.owner.newVault(), own + "*", "write", "", 3},
		} {
			require.Equal(t, tc.tier, g.ask(tc.vault, tc.pattern, tc.permission, tc.fields).is(202).number("risk_tier"), tc)
		}
		for i := range 15 {
			g.ask(system, fmt.Sprint("path", i), "read", "").is(202)
		}
		g.ask(system, "one more", "read", "").is(400, "20 pending")
		repeated := g.askToLease("")
		require.Equal(t, repeated, g.askToLease(`,"reason":"again"`))
		g.post(repeated+"/cancel", "").is(200, `"status":"cancelled"`)
		other.get("/v1/approvals").is(200, `"approvals":[]`)

		w.pass(24 * time.Hour)
		eventually(t, "the rest expire", func() bool { return w.owner.events("approval.expired", "").number("count") == 19 })
		w.owner.post("/v1/approvals/"+w.owner.get("/v1/approvals?status=expired").text("approvals.0.id")+"/approve", "").is(409, "expired")
	})
}

func TestOfTenRacingDecisionsOneWinsAndItsGrantEndsWithItsLeases(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		g := w.owner.newAgent("")
		approval, policies := g.askToLease(""), w.owner.systemVault()+"/policies"
		statuses := atOnce(10, func(int) int {
			return w.owner.post(approval+"/decide", `{"decision":"Approved","grant_ttl_seconds":600}`).status
		})
		require.Equal(t, map[int]int{200: 1, 409: 9}, tally(statuses))
		require.Equal(t, `[["agents/`+g.id+`/bankr/*",["write"]]]`, w.owner.get(policies).text("policies.#.[secret_path_pattern,permissions]"))
		g.get(approval+"/status").is(200, `"approved"`)

		lease := g.exchange().lease(`{"ttl_seconds":3600}`)
		require.Equal(t, g.get(approval).text("granted_until"), g.field(lease, "expires_at"))
		w.pass(10 * time.Minute)
		w.awaitDead(lease)
		eventually(t, "the grant is gone", func() bool { return w.owner.get(policies).number("policies.#") == 0 })
		g.tryLease("").is(403)
	})
}

func TestApprovingTierThreeTakesThePassword(t *testing.T) {
	onBoth(t, func(_ *testing.T, w *world) {
		g, vault := w.owner.newAgent(""), w.owner.newVault()
		approval := "/v1/approvals/" + g.ask(vault, "**", "read", "").is(202).text("id")
		w.owner.post(approval+"/approve", "").is(403, "X-Auth-Confirm")
		w.owner.with("X-Auth-Confirm", "a wrong guess").post(approval+"/approve", "").is(403, "not your password")
		w.owner.get(vault+"/policies").is(200, `"policies":[]`)
		w.owner.with("X-Auth-Confirm", password).post(approval+"/approve", "").is(200, `"granted_until":null`)

		approval = "/v1/approvals/" + g.ask(vault, "**", "write", "").is(202).text("id")
		w.owner.post(approval+"/deny", `{"reason":"too broad"}`).is(200, `"rejected"`, "too broad")
	})
}

func TestTheWebhookIsSignedRetriedAndOnlyTheOperators(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		const signingSecret = "whsec_c2lnbmluZyBzZWNyZXQgZm9yIGEgdGVzdA=="
		verifier, err := standardwebhooks.NewWebhook(signingSecret)
		require.NoError(t, err)
		var tries atomic.Int32
		ids, messages := make(chan string, 20), make(chan gjson.Result, 20)
		hook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			assert.NoError(t, verifier.Verify(body, r.Header))
			ids <- r.Header.Get("Webhook-Id")
			if tries.Add(1) == 1 {
				panic(http.ErrAbortHandler)
			}
			messages <- gjson.ParseBytes(body)
		}))
		t.Cleanup(hook.Close)
		w := newWorld(t, kind).set("KEYVEND_WEBHOOK_URL", hook.URL+"/marker-hook", "KEYVEND_WEBHOOK_SECRET", signingSecret).started()

		w.stranger().newAgent("").askToLease("")
		g := w.owner.leasingAgent(`"name":"<!channel>"`)
		approval := g.askToLease(`,"reason":"click my link"`)
		message := receive(t, "the request is announced", messages)
		require.Equal(t, <-ids, <-ids, "a retry keeps its id")
		require.Equal(t, `Agent "&lt;!channel&gt;" asks for access (risk tier 2). Review: `+w.node.url+"/approvals/"+idOf(approval), message.Get("text").Str)

		g.lease(`{"ttl_seconds":10}`)
		w.fail(sandbox.Revoke, sandbox.Fault{Status: 500})
		w.pass(2 * time.Minute)
		require.Equal(t, "revocation.overdue", receive(t, "the delay is announced", messages).Get("type").Str)
		w.bankr.SetQuirks(sandbox.Quirks{HideNames: true})
		w.bankr.AddKey(sandbox.WalletID, "")
		w.awaitSuspect()
		require.Equal(t, "stray_key.suspected", receive(t, "the suspect is announced", messages).Get("type").Str)
		require.Empty(t, messages)
	})
}
