package api_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestBadInputIsNamedAndChangesNothing(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g, vault := w.Owner.LeasingAgent(""), w.Owner.NewVault()
		lease := g.LeasePath()
		policy := func(extra string) string {
			return fmt.Sprintf(`{"principal_type":"agent","principal_id":%q,"secret_path_pattern":"a","permissions":["read"],%s}`, g.ID, extra)
		}
		before := w.Owner.Events("", "").Number("count")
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
			{"DELETE " + g.KeyPath("1234567"), "", 400, "8 characters"},
			{"DELETE " + g.KeyPath("%25%25%25%25%25%25%25%25"), "", 400, "UUID"},
			{"GET " + g.Path + "/bankr-keys?status=odd", "", 400, "status"},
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
			{"PATCH " + g.Path, `{"name":"renamed","token_ttl_seconds":-1}`, 400, "token_ttl_seconds"},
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
			got := w.Owner.Do(method, path, tc.body)
			assert.Equal(t, tc.status, got.Status, "%s %.80s", tc.route, tc.body)
			assert.Contains(t, got.Text("detail"), tc.names, "%s %.80s", tc.route, tc.body)
			assert.Equal(t, "application/problem+json", got.Header.Get("Content-Type"))
		}
		require.Equal(t, before, w.Owner.Events("", "").Number("count"), "every change would have left an event")
		require.Empty(t, w.Bankr.Keys())
	})
}

// 1Claw's clients cannot be installed here, so each habit of theirs that is
// known is played by hand.
func TestTheHabitsOf1ClawsClientsWork(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g := w.Owner.NewAgent(`"shroud_enabled":false,"intents_api_enabled":false,"auth_method":"api_key","unknown":{"a":1},"tx_to_allowlist":[]`)
		habits := map[string]func(){
			"false is kept": func() { w.Owner.Get(g.Path).Is(200, `"shroud_enabled":false`, `"scopes":[]`) },
			"a policy carries inert defaults": func() {
				g.Allow(`,"effect":"allow","priority":0,"policy_schema_version":2,"conditions":{},"expires_at":null`).Exchange()
			},
			"the key is exchanged without an id, with a stale header": func() {
				w.As("stale").Post("/v1/auth/agent-token", `{"api_key":%q}`, g.Key).Is(200, `"agent_id":"`+g.ID, `"token_type":"Bearer"`)
			},
			"an empty body has any content type": func() {
				w.Owner.With("Content-Type", "application/json").Post(g.LeasePath(), "").Is(201, "bk_usr_")
			},
			"JSON comes as curl -d sends it": func() {
				w.Owner.With("Content-Type", "application/x-www-form-urlencoded").Post("/v1/vaults", `{"name":"curl"}`).Is(201)
			},
			"a DELETE has a content type and no body, and is repeated": func() {
				lease := w.Owner.Post(g.LeasePath(), "{}").Is(201).Text("lease_id")
				for _, ref := range []string{strings.ToUpper(lease[:8]), lease} {
					require.Empty(t, w.Owner.With("Content-Type", "application/json").Delete(g.KeyPath(ref)).Is(204).Body)
				}
			},
			"a summary is a string of JSON": func() {
				summary := fmt.Sprintf(`{"vault_id":%q,"principal_type":"agent","principal_id":%q,"secret_path_pattern":"x","permissions":["read"]}`, harness.IDOf(g.SystemVault()), g.ID)
				asked := g.Post("/v1/approvals/request", `{"action":"policy_change","target_type":"agent","target_id":%q,"summary":%q}`, g.ID, summary).Is(202)
				require.Equal(t, "x", asked.Text("summary.secret_path_pattern"))
				w.Owner.Post("/v1/approvals/"+asked.Text("id")+"/decide", `{"decision":"rejected"}`).Is(200)
				w.Owner.Get("/v1/approvals?status=denied").Is(200, asked.Text("id"))
			},
			"audit events have both spellings": func() {
				event := w.Owner.Events("agent.created", g.ID)
				require.Equal(t, event.Text("events.0.[details,created_at]"), event.Text("events.0.[metadata,timestamp]"))
				require.Equal(t, "127.0.0.1", event.Text("events.0.ip_address"))
				require.True(t, strings.HasSuffix(event.Text("events.0.timestamp"), "Z"))
			},
			"the whole agent is sent back": func() { w.Owner.Patch(g.Path, w.Owner.Get(g.Path).Body).Is(200) },
			"lists take limit and offset": func() {
				all := w.Owner.Get("/v1/audit/events?limit=2").Is(200, `"count":2`)
				require.Equal(t, all.Text("events.1.id"), w.Owner.Get("/v1/audit/events?limit=1&offset=1").Text("events.0.id"))
			},
		}
		for name, habit := range habits {
			t.Log(name)
			habit()
		}
	})
}
