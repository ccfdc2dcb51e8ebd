package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestBadInputIsNamedAndChangesNothing(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		g, vault := w.owner.leasingAgent(""), w.owner.newVault()
		lease := g.leasePath()
		policy := func(extra string) string {
			return fmt.Sprintf(`{"principal_type":"agent","principal_id":%q,"secret_path_pattern":"a","permissions":["read"],%s}`, g.id, extra)
		}
		before := w.owner.events("", "").number("count")
		for _, tc := range []struct {
			route, body string
			status      int
			names       string
		}{
			{"POST " + lease, `{"ttl_seconds":`, 400, "not valid JSON"},
			{"POST " + lease, `[]`, 400, "JSON object"},
			{"POST " + lease, strings.Repeat("[", 100_000), 400, "not valid JSON"},
			{"POST " + lease, `{"ttl_seconds":"600"}`, 400, "ttl_seconds has the wrong type"},
			{"POST " + lease, `{"ttl_seconds":1.5}`, 400, "whole number"},
			{"POST " + lease, `{"ttl_seconds":0}`, 400, "ttl_seconds must be from 1 to 86400"},
			{"POST " + lease, `{"ttl_seconds":86401}`, 400, "ttl_seconds must be from 1 to 86400"},
			{"POST " + lease, `{"ttl_seconds":99999999999999999999}`, 400, "ttl_seconds"},
			{"POST " + lease, `{"wallet_id":"wlt_a/suspend"}`, 400, "wallet_id"},
			{"POST " + lease, `{"permissions":{"read_only":"no"}}`, 400, "permissions.read_only"},
			{"POST " + lease, `{"permissions":{"max_spend":1}}`, 400, "permissions.max_spend"},
			{"POST " + lease, `{"pad":"` + strings.Repeat("x", 2<<20) + `"}`, 413, "larger than"},
			{"POST /v1/agents/not-a-uuid/bankr-keys/lease", "", 400, "UUID"},
			{"GET /v1/agents/%00", "", 400, "UUID"},
			{"DELETE " + g.keyPath("1234567"), "", 400, "8 characters"},
			{"DELETE " + g.keyPath("%25%25%25%25%25%25%25%25"), "", 400, "UUID"},
			{"GET " + g.path + "/bankr-keys?status=odd", "", 400, "status"},
			{"POST /v1/agents", "", 400, "name is required"},
			{"POST /v1/agents", `{"name":"a\u0000b"}`, 400, "NUL"},
			{"POST /v1/agents", `{"name":"a\u001b[2J"}`, 400, "control"},
			{"POST /v1/agents", "{\"name\":\"\xff\"}", 400, "UTF-8"},
			{"POST /v1/agents", `{"name":7}`, 400, "name has the wrong type"},
			{"POST /v1/agents", `{"name":"` + strings.Repeat("é", 129) + `"}`, 400, "longer than 128"},
			{"POST /v1/agents", `{"name":"a","expires_at":"tomorrow"}`, 400, "expires_at must be an RFC 3339"},
			{"POST /v1/agents", `{"name":"a","expires_at":"2001-01-01T00:00:00Z"}`, 400, "past"},
			{"POST /v1/agents", `{"name":"a","auth_method":"mtls"}`, 400, "auth_method"},
			{"POST /v1/agents", `{"name":"a","tx_daily_limit_eth":"1"}`, 400, "tx_daily_limit_eth"},
			{"PATCH " + g.path, `{"name":"renamed","token_ttl_seconds":-1}`, 400, "token_ttl_seconds"},
			{"GET /v1/agents?limit=0", "", 400, "limit"},
			{"GET /v1/agents?offset=-1", "", 400, "offset"},
			{"GET /v1/agents?q=%00", "", 400, "NUL"},
			{"GET /v1/audit/events?action=%ff", "", 400, "UTF-8"},
			{"GET /v1/audit/events?from=yesterday", "", 400, "from must be"},
			{"POST /v1/vaults", `{"name":"__agent-keys"}`, 400, "system"},
			{"PUT " + vault + "/secrets/a/../b", `{"value":"v"}`, 400, ".."},
			{"PUT " + vault + "/secrets/a//b", `{"value":"v"}`, 400, "//"},
			{"PUT " + vault + "/secrets/a/", `{"value":"v"}`, 400, "slash"},
			{"PUT " + vault + "/secrets/%2Fa", `{"value":"v"}`, 400, "slash"},
			{"PUT " + vault + "/secrets/a%00", `{"value":"v"}`, 400, "NUL"},
			{"PUT " + vault + "/secrets/a", `{"value":7}`, 400, "value has the wrong type; it must be a string"},
			{"PUT " + vault + "/secrets/a", `{}`, 400, "value is required"},
			{"PUT " + vault + "/secrets/a", `{"value":"v","max_access_count":1}`, 400, "max_access_count"},
			{"POST " + vault + "/policies", policy(`"conditions":{"ip_allowlist":["10.0.0.1"]}`), 400, "conditions.ip_allowlist"},
			{"POST " + vault + "/policies", policy(`"Effect":"deny"`), 400, "effect"},
			{"POST " + vault + "/policies", policy(`"permissions":["admin"]`), 400, "permissions"},
			{"POST " + vault + "/policies", policy(`"secret_path_pattern":"/a"`), 400, "secret_path_pattern"},
			{"POST /v1/auth/api-keys", `{"name":"k","scopes":["read"]}`, 400, "scopes"},
			{"PUT /v1/org/bankr-config", `{"partner_key":"bk_usr_a_b"}`, 400, "partner_key"},
			{"POST /v1/auth/token", `{"email":"a\u0000@example.com","password":"x"}`, 400, "NUL"},
			{"POST /v1/auth/token", strings.Repeat(" ", 20<<10), 413, "larger than"},
			{"GET /v1/nothing", "", 404, "openapi.json"},
			{"PUT /v1/agents", "", 405, "method"},
		} {
			method, path, _ := strings.Cut(tc.route, " ")
			got := w.owner.do(method, path, tc.body)
			assert.Equal(t, tc.status, got.status, "%s %.80s", tc.route, tc.body)
			assert.Contains(t, got.text("detail"), tc.names, "%s %.80s", tc.route, tc.body)
			assert.Equal(t, "application/problem+json", got.header.Get("Content-Type"))
		}
		require.Equal(t, before, w.owner.events("", "").number("count"), "every change would have left an event")
		require.Empty(t, w.bankr.Keys())
	})
}

// 1Claw's clients cannot be installed here, so each habit of theirs that is
// known is played by hand.
func TestTheHabitsOf1ClawsClientsWork(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		g := w.owner.newAgent(`"shroud_enabled":false,"intents_api_enabled":false,"auth_method":"api_key","unknown":{"a":1},"tx_to_allowlist":[]`)
		habits := map[string]func(){
			"false is kept": func() { w.owner.get(g.path).is(200, `"shroud_enabled":false`, `"scopes":[]`) },
			"a policy carries inert defaults": func() {
				g.allow(`,"effect":"allow","priority":0,"policy_schema_version":2,"conditions":{},"expires_at":null`).exchange()
			},
			"the key is exchanged without an id, with a stale header": func() {
				w.as("stale").post("/v1/auth/agent-token", `{"api_key":%q}`, g.key).is(200, `"agent_id":"`+g.id, `"token_type":"Bearer"`)
			},
			"an empty body has any content type": func() {
				w.owner.with("Content-Type", "application/json").post(g.leasePath(), "").is(201, "bk_usr_")
			},
			"JSON comes as curl -d sends it": func() {
				w.owner.with("Content-Type", "application/x-www-form-urlencoded").post("/v1/vaults", `{"name":"curl"}`).is(201)
			},
			"a DELETE has a content type and no body, and is repeated": func() {
				lease := w.owner.post(g.leasePath(), "{}").is(201).text("lease_id")
				for _, ref := range []string{strings.ToUpper(lease[:8]), lease} {
					require.Empty(t, w.owner.with("Content-Type", "application/json").delete(g.keyPath(ref)).is(204).body)
				}
			},
			"a summary is a string of JSON": func() {
				summary := fmt.Sprintf(`{"vault_id":%q,"principal_type":"agent","principal_id":%q,"secret_path_pattern":"x","permissions":["read"]}`, idOf(g.systemVault()), g.id)
				asked := g.post("/v1/approvals/request", `{"action":"policy_change","target_type":"agent","target_id":%q,"summary":%q}`, g.id, summary).is(202)
				require.Equal(t, "x", asked.text("summary.secret_path_pattern"))
				w.owner.post("/v1/approvals/"+asked.text("id")+"/decide", `{"decision":"rejected"}`).is(200)
				w.owner.get("/v1/approvals?status=denied").is(200, asked.text("id"))
			},
			"audit events have both spellings": func() {
				event := w.owner.events("agent.created", g.id)
				require.Equal(t, event.text("events.0.[details,created_at]"), event.text("events.0.[metadata,timestamp]"))
				require.Equal(t, "127.0.0.1", event.text("events.0.ip_address"))
				require.True(t, strings.HasSuffix(event.text("events.0.timestamp"), "Z"))
			},
			"the whole agent is sent back": func() { w.owner.patch(g.path, w.owner.get(g.path).body).is(200) },
			"lists take limit and offset": func() {
				all := w.owner.get("/v1/audit/events?limit=2").is(200, `"count":2`)
				require.Equal(t, all.text("events.1.id"), w.owner.get("/v1/audit/events?limit=1&offset=1").text("events.0.id"))
			},
		}
		for name, habit := range habits {
			t.Log(name)
			habit()
		}
	})
}
