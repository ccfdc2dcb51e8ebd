package e2e

import (
	"log/slog"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/handlers/shroud"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/web"
)

// routes asks the router itself, so that no route can be forgotten.
func (w *world) routes() (routes []string) {
	services := w.node.server.Services
	for _, route := range web.New(web.Config{Services: services, API: true, Shroud: shroud.New(services.Proxy, services.RateLimit, nil, nil), Log: slog.Default()}).GetRoutes(true) {
		if route.Method != http.MethodHead {
			routes = append(routes, route.Method+" "+route.Path)
		}
	}
	return routes
}

var isAPI = regexp.MustCompile(` /(v1/|mcp|livez|readyz|openapi)`).MatchString

func isDashboard(route string) bool { return !isAPI(route) }

// expected is the status for nobody, the agent that the route names, another
// agent of its organisation, a member, and another organisation's owner.
type expected []int

var (
	open         = func(status int) expected { return expected{status, status, status, status, status} }
	ownAgent     = func(status int) expected { return expected{401, status, 403, status, 404} }
	people       = func(status int) expected { return expected{401, 403, 403, status, status} }
	anyoneKnown  = expected{401, 200, 200, 200, 200}
	adminsObject = expected{401, 403, 403, 403, 404}
	// A stranger may do these, but to their own organisation.
	admins   = func(strangers int) expected { return expected{401, 403, 403, 403, strangers} }
	proxied  = expected{401, 200, 401, 401, 401}
	signedIn = func(member, stranger int) expected { return expected{303, 303, 303, member, stranger} }
)

var access = map[string]expected{
	"GET /livez": open(200), "GET /readyz": open(200), "GET /v1/health": open(200), "GET /openapi.json": open(200),
	"POST /v1/auth/token": open(400), "POST /v1/auth/signup": open(400), "POST /v1/auth/agent-token": open(400),
	"POST /v1/auth/api-key-token": open(400), "POST /v1/auth/device/code": open(400), "POST /v1/auth/device/token": open(400),
	"DELETE /v1/auth/token": {401, 204, 204, 204, 204},
	"POST /mcp":             {401, 415, 415, 401, 401},

	"POST /v1/chat/completions": proxied, "POST /v1/messages": proxied, "POST /v1/images/generations": proxied,
	"GET /v1/models": proxied, "GET /v1/credits": proxied, "GET /v1/usage": proxied,

	"GET /v1/auth/me": people(200), "GET /v1/auth/api-keys": people(200), "POST /v1/auth/api-keys": people(201),
	"DELETE /v1/auth/api-keys/:key": people(404),
	"GET /v1/org/members":           people(200), "PATCH /v1/org/members/:member": adminsObject, "DELETE /v1/org/members/:member": adminsObject,
	"GET /v1/org/bankr-config": people(200), "PUT /v1/org/bankr-config": admins(400), "DELETE /v1/org/bankr-config": admins(204),
	"GET /v1/org/agent-keys-vault": anyoneKnown, "GET /v1/audit/events": people(200),

	"POST /v1/agents": admins(201), "GET /v1/agents": people(200), "GET /v1/agents/:agent": ownAgent(200),
	"PATCH /v1/agents/:agent": adminsObject, "DELETE /v1/agents/:agent": adminsObject, "POST /v1/agents/:agent/rotate-key": adminsObject,
	"GET /v1/agents/:agent/usage": ownAgent(200),

	"GET /v1/agents/:agent/bankr-keys": ownAgent(200), "POST /v1/agents/:agent/bankr-keys/lease": ownAgent(201),
	"POST /v1/agents/:agent/bankr-keys/revoke-all": ownAgent(200), "DELETE /v1/agents/:agent/bankr-keys/:lease": ownAgent(204),
	"POST /v1/agents/:agent/bankr-keys/:lease/renew": ownAgent(200), "POST /v1/agents/:agent/bankr-keys/:lease/proxy-token": ownAgent(200),
	"POST /v1/org/bankr-keys/revoke-all": people(200), "GET /v1/org/bankr-keys/unconfirmed": people(200), "GET /v1/org/bankr-keys/suspects": people(200),
	"POST /v1/org/bankr-keys/unconfirmed/:lease/retry": adminsObject, "POST /v1/org/bankr-keys/unconfirmed/:lease/settle": adminsObject,
	"POST /v1/org/bankr-keys/suspects/:suspect/revoke": adminsObject, "POST /v1/org/bankr-keys/suspects/:suspect/dismiss": adminsObject,

	"POST /v1/vaults": admins(201), "GET /v1/vaults": anyoneKnown, "GET /v1/vaults/:vault": {401, 403, 403, 200, 404}, "DELETE /v1/vaults/:vault": adminsObject,
	"GET /v1/vaults/:vault/secrets": {401, 200, 403, 200, 404}, "GET /v1/vaults/:vault/secrets/*": {401, 200, 403, 403, 404},
	"PUT /v1/vaults/:vault/secrets/*": adminsObject, "DELETE /v1/vaults/:vault/secrets/*": adminsObject,
	"GET /v1/vaults/:vault/policies": {401, 403, 403, 200, 404}, "POST /v1/vaults/:vault/policies": adminsObject,
	"PUT /v1/vaults/:vault/policies/:policy": adminsObject, "DELETE /v1/vaults/:vault/policies/:policy": adminsObject,

	"POST /v1/approvals/request": {401, 400, 400, 403, 403}, "GET /v1/approvals": anyoneKnown,
	"GET /v1/approvals/:approval": {401, 200, 404, 200, 404}, "GET /v1/approvals/:approval/status": {401, 200, 404, 200, 404},
	"POST /v1/approvals/:approval/decide": adminsObject, "POST /v1/approvals/:approval/approve": adminsObject, "POST /v1/approvals/:approval/deny": adminsObject,
	"POST /v1/approvals/:approval/cancel": {401, 200, 404, 403, 404},

	"GET /login": open(200), "POST /login": open(400), "GET /signup": open(200), "POST /signup": open(400),
	"GET /setup": open(303), "POST /setup": open(303), "GET /join": open(404), "POST /join": open(404),
	"POST /logout": open(303), "GET /cli/verify": signedIn(200, 200), "POST /cli/verify": signedIn(400, 400),

	"GET /": signedIn(200, 200), "POST /leases/revoke-all": signedIn(200, 200),
	"POST /unconfirmed/:lease/retry": signedIn(403, 404), "POST /unconfirmed/:lease/settle": signedIn(403, 404),
	"POST /suspects/:suspect/revoke": signedIn(403, 404), "POST /suspects/:suspect/dismiss": signedIn(403, 404),

	"GET /agents": signedIn(200, 200), "GET /agents/new": signedIn(200, 200), "POST /agents": signedIn(403, 200),
	"GET /agents/:agent": signedIn(200, 404), "POST /agents/:agent": signedIn(403, 404),
	"POST /agents/:agent/activate": signedIn(403, 404), "POST /agents/:agent/deactivate": signedIn(403, 404), "POST /agents/:agent/rotate-key": signedIn(403, 404),
	"POST /agents/:agent/delete": signedIn(403, 404), "POST /agents/:agent/allow-leasing": signedIn(403, 404),
	"POST /agents/:agent/leases": signedIn(200, 404), "POST /agents/:agent/leases/revoke-all": signedIn(200, 404),
	"POST /agents/:agent/leases/:lease/renew": signedIn(200, 404), "POST /agents/:agent/leases/:lease/revoke": signedIn(200, 404),

	"GET /approvals": signedIn(200, 200), "GET /approvals/:approval": signedIn(200, 404),
	"POST /approvals/:approval/approve": signedIn(403, 404), "POST /approvals/:approval/reject": signedIn(403, 404),

	"GET /vaults": signedIn(200, 200), "POST /vaults": signedIn(403, 303), "GET /vaults/:vault": signedIn(200, 404), "POST /vaults/:vault/delete": signedIn(403, 404),
	"POST /vaults/:vault/secrets": signedIn(403, 404), "POST /vaults/:vault/secrets/reveal": signedIn(403, 404), "POST /vaults/:vault/secrets/delete": signedIn(403, 404),
	"POST /vaults/:vault/policies": signedIn(403, 404), "POST /vaults/:vault/policies/:policy/delete": signedIn(403, 404),

	"GET /audit": signedIn(200, 200), "GET /audit/export": signedIn(200, 200),

	"GET /settings": signedIn(200, 200), "POST /settings/bankr": signedIn(403, 200), "POST /settings/bankr/test": signedIn(403, 400), "POST /settings/bankr/delete": signedIn(403, 200),
	"POST /settings/members/:member/role": signedIn(403, 404), "POST /settings/members/:member/delete": signedIn(403, 404),
	"POST /settings/invitations": signedIn(403, 200), "POST /settings/invitations/:invitation/delete": signedIn(403, 404),
	"POST /settings/api-keys": signedIn(200, 200), "POST /settings/api-keys/:key/delete": signedIn(404, 404), "POST /settings/password": signedIn(403, 403),
}

func TestEveryRouteAdmitsOnlyWhomItShould(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		require.ElementsMatch(t, w.routes(), slices.Collect(maps.Keys(access)), "every route needs a line in the table")

		w.bankr.SetQuirks(sandbox.Quirks{HideNames: true})
		w.bankr.AddKey("wlt_unnamed", "")
		own, other, member, stranger := w.owner.leasingAgent(""), w.owner.leasingAgent(""), w.newPerson("member"), w.stranger()
		w.owner.post(own.leasePath(), `{"wallet_id":"wlt_unnamed","ttl_seconds":1}`).is(201)
		suspect := w.awaitSuspect()
		vault := w.owner.newVault()
		w.owner.put(vault+"/secrets/db/password", `{"value":"marker-value"}`).is(201)
		policy := own.grant(vault, "db/*", "read", "")
		w.invite("member")
		ids := map[string]string{
			":agent": own.id, ":vault": idOf(vault), ":policy": idOf(policy), ":suspect": suspect, "*": "db/password",
			":member": w.owner.get("/v1/auth/me").text("id"), ":key": w.owner.get("/v1/auth/api-keys").text("keys.0.id"),
			":invitation": w.owner.events("invitation.created", "").text("events.0.resource_id"),
		}
		strangersEmail := stranger.get("/v1/auth/me").text("email")
		callers := []actor{w.as(""), own.exchange().actor, other.actor, member.actor, stranger}
		// An agent has no cookie, so it tries its token on the dashboard too.
		browsers := []actor{w.visitor(), w.visitor().with("Authorization", "Bearer "+own.token), w.visitor().with("Authorization", "Bearer "+other.key), w.browse(member.email), w.browse(strangersEmail)}

		routes := slices.Sorted(maps.Keys(access))
		signsOut := func(route string) bool { return route == "POST /logout" || route == "DELETE /v1/auth/token" }
		routes = append(slices.DeleteFunc(slices.Clone(routes), signsOut), "POST /logout", "DELETE /v1/auth/token")
		for _, route := range routes {
			own.post(own.path+"/bankr-keys/revoke-all", "").is(200)
			ids[":lease"], ids[":approval"] = own.lease(""), idOf(own.askToLease(""))
			method, path, _ := strings.Cut(route, " ")
			path = pathParameter.ReplaceAllStringFunc(path, func(name string) string { return ids[name] })
			// Strangers first, while there is still something for them to be refused.
			for i, want := range slices.Backward(access[route]) {
				var got answer
				if isAPI(route) {
					got = callers[i].do(method, path, `{"name":"made by a test","model":"sandbox","role":"member","value":"v","decision":"approve"}`)
				} else {
					got = browsers[i].do(method, path+"?path=db/password", "name=another&role=member&grant=1h&path=db/password&value=v&principal="+own.id+"&default_wallet_id=wlt_1")
				}
				assert.Equal(t, want, got.status, "%s as caller %d: %.200s", route, i, got.body)
				if i == 4 && got.status == 200 {
					assert.NotContains(t, got.body, own.id, "%s shows another organisation's agent", route)
				}
			}
		}
	})
}
