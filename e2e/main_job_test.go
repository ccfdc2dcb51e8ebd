package e2e

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/settings"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/store/storetest"
)

// watchGateway reports the requests that reach Bankr's gateway.
func (w *world) watchGateway() <-chan sandbox.Call {
	calls := make(chan sandbox.Call, 1000)
	w.bankr.SetFaults(func(call sandbox.Call) sandbox.Fault {
		if call.Operation == sandbox.Gateway {
			calls <- call
		}
		return sandbox.Fault{}
	})
	return calls
}

func TestTheBinaryLeasesAKeyUsesItAndDestroysIt(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := newWorld(t, kind).spawned()
		g := w.owner.newAgent("")
		g.tryLease("").is(403, "no policy allows")
		g.allow("").tryLease("").is(403, "scopes do not cover")
		issued := g.exchange().tryLease("").is(201)
		require.NotContains(t, issued.body, "api_key")
		lease := issued.text("lease_id")
		require.Regexp(t, `^kv-[0-9a-f]{12}-[0-9a-f]{32}$`, w.keyOf(lease).Name)
		require.Equal(t, map[string]bool{"llmGatewayEnabled": true, "agentApiEnabled": false, "readOnly": true, "walletApiEnabled": false, "tokenLaunchApiEnabled": false}, w.keyOf(lease).Permissions)

		seen := w.watchGateway()
		streamed := g.post(chatPath, streamBody).is(200, `"content":"Hello "`, "data: [DONE]")
		require.Equal(t, w.keyOf(lease).Secret, (<-seen).Request.Header.Get("X-API-Key"))
		require.Equal(t, lease, streamed.header.Get("X-Shroud-Lease-Id"))

		g.delete(g.keyPath(lease)).is(204)
		require.False(t, w.keyOf(lease).Active, "the key is dead when the revoke returns")
		g.chat().is(401, "no active lease")

		reasons := map[string]string{lease: "revoked", g.lease(`{"ttl_seconds":5}`): "expired"}
		deactivated, deleted := w.owner.leasingAgent(""), w.owner.leasingAgent("")
		reasons[deactivated.lease("")], reasons[deleted.lease("")] = "agent_deactivated", "agent_deleted"
		deactivated.update(`"is_active":false`)
		w.owner.delete(deleted.path).is(204)
		deactivated.get(deactivated.path).is(401)
		deleted.get(deleted.path).is(401)

		for lease, reason := range reasons {
			w.awaitDead(lease)
			eventually(t, "the revocation is audited", func() bool { return w.owner.events("bankr_key.revoked", lease).number("count") > 0 })
			require.Equal(t, `["`+reason+`"]`, w.owner.events("bankr_key.revoked", lease).text("events.#.details.reason"))
			require.Equal(t, 1, w.owner.events("bankr_key.leased", lease).number("count"))
		}
	})
}

func TestNoPolicyLetsAnyoneReadALeasedKey(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		g, vault := w.owner.leasingAgent(""), w.owner.systemVault()
		path := "agents/" + g.id + "/bankr/" + g.lease("")
		for _, permission := range []string{"read", "write", "delete"} {
			g.grant(vault, "**", permission, "")
		}
		for _, caller := range []actor{g.exchange().actor, w.owner} {
			for _, method := range []string{http.MethodGet, http.MethodPut, http.MethodDelete} {
				caller.do(method, vault+"/secrets/"+path, `{"value":"x"}`).is(403)
				caller.do(method, vault+"/secrets/"+strings.ReplaceAll(path, "/", "%2F"), `{"value":"x"}`).is(403)
			}
		}
		require.Equal(t, path, w.owner.get(vault+"/secrets?prefix=agents/").is(200).text("secrets.0.path"))
		w.owner.delete(vault).is(403)

		other := w.owner.leasingAgent("")
		other.grant(vault, "**", "write", "")
		other.exchange().post(g.leasePath(), "").is(403, "only for itself")
		other.delete(other.keyPath(idOf(path))).is(404)
		require.True(t, w.keyOf(idOf(path)).Active)
	})
}

func TestTheDemoRunsTheMainJobAndIgnoresRealSettings(t *testing.T) {
	t.Parallel()
	w := newWorld(t, storetest.SQLite)
	real := w.watchAllCalls()
	env := settings.Environment{"KEYVEND_DATABASE_URL": "postgres://127.0.0.1:1/real", "BANKR_API_URL": w.env["BANKR_API_URL"], "BANKR_LLM_URL": w.env["BANKR_LLM_URL"]}
	demo := w.launch(w.command(env, "demo", "--port", "0"), regexp.MustCompile(`(?s)Dashboard +(\S+).*Its key is`))
	printed := demo.output.String()

	lines := regexp.MustCompile(`(?m)^  (URL=|TOKEN=|curl|sleep).*$`).FindAllString(printed, -1)
	out := shell(t, strings.Join(lines, "\n"))
	for _, phrase := range []string{`"lease_id"`, "data: [DONE]", `"revoked":1`, `"apiKeys"`} {
		require.Contains(t, out, phrase)
	}
	require.Zero(t, real.Load())

	w.node = demo
	w.as("").get("/login").is(200, "Bankr is simulated")
	owner := w.signIn(ownerEmail, regexp.MustCompile(`Password +(\S+)`).FindStringSubmatch(printed)[1])
	require.Equal(t, `["researcher"]`, owner.get("/v1/approvals?status=pending").is(200).text("approvals.#.agent_name"))
}

func TestAServerRunsAgainstTheSandboxCommand(t *testing.T) {
	t.Parallel()
	w := newWorld(t, storetest.SQLite)
	bankr := w.launch(w.command(nil, "sandbox", "--addr", "127.0.0.1:0"), regexp.MustCompile(`BANKR_API_URL=(\S+)`))
	w.set("BANKR_API_URL", bankr.url, "BANKR_LLM_URL", bankr.url).started()
	g := w.owner.leasingAgent("")
	g.lease("")
	g.chat().is(200, sandbox.Answer)
	w.as("").at(bankr).get("/sandbox/keys").is(200, `"isActive":true`)
}
