package api_test

import (
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

var isAPI = regexp.MustCompile(` /(v1/|wallet/|agent/|mcp|livez|readyz|openapi)`).MatchString

func isDashboard(route string) bool { return !isAPI(route) }

// expected is the status for nobody, the agent that the route names, another
// agent of its organisation, a member, and another organisation's owner.
type expected []int

var (
	open         = func(status int) expected { return expected{status, status, status, status, status} }
	ownAgent     = func(status int) expected { return expected{401, status, 403, status, 404} }
	people       = func(status int) expected { return expected{401, 403, 403, status, status} }
	anyoneKnown  = expected{401, 200, 200, 200, 200}
	operators    = expected{401, 403, 403, 403, 403}
	adminsObject = expected{401, 403, 403, 403, 404}
	// A stranger may do these, but to their own organisation.
	admins  = func(strangers int) expected { return expected{401, 403, 403, 403, strangers} }
	proxied = expected{401, 200, 401, 401, 401}
	// No agent has access to these until an admin gives it.
	relayed  = expected{401, 403, 403, 401, 401}
	signedIn = func(member, stranger int) expected { return expected{303, 303, 303, member, stranger} }
)

var access = map[string]expected{
	"GET /livez": open(200), "GET /readyz": open(200), "GET /v1/health": open(200), "GET /openapi.json": open(200),
	"POST /v1/auth/token": open(400), "POST /v1/auth/signup": open(400), "POST /v1/auth/agent-token": open(400),
	"POST /v1/auth/api-key-token": open(400), "POST /v1/auth/device/code": open(400), "POST /v1/auth/device/token": open(400),
	"DELETE /v1/auth/token": {401, 204, 204, 204, 204},
	"POST /mcp":             {401, 415, 415, 401, 401},

	"POST /v1/chat/completions": proxied, "POST /v1/messages": proxied, "POST /v1/images/generations": proxied,
	"POST /v1/responses": open(404), "POST /v1/embeddings": open(404), "POST /v1/messages/count_tokens": open(404),
	"GET /v1/models": proxied, "GET /v1/credits": proxied, "GET /v1/usage": proxied,
	"GET /wallet/me": relayed, "GET /wallet/portfolio": relayed, "POST /wallet/swap-quote": relayed,
	"POST /agent/prompt": relayed, "GET /agent/job/:job": relayed, "POST /agent/job/:job/cancel": relayed,
	"POST /wallet/transfer": relayed, "POST /wallet/swap": relayed, "POST /wallet/sign": relayed, "POST /wallet/submit": relayed,

	"GET /v1/auth/me": people(200), "GET /v1/auth/api-keys": people(200), "POST /v1/auth/api-keys": people(201),
	"DELETE /v1/auth/api-keys/:key": people(404),
	"GET /v1/org/members":           people(200), "PATCH /v1/org/members/:member": adminsObject, "DELETE /v1/org/members/:member": adminsObject,
	"GET /v1/org/bankr-config": people(200), "PUT /v1/org/bankr-config": admins(400), "DELETE /v1/org/bankr-config": admins(204),
	"GET /v1/org/agent-keys-vault": anyoneKnown, "GET /v1/audit/events": people(200), "GET /v1/audit/export": people(200),

	"POST /v1/auth/mfa/verify": open(400), "GET /v1/auth/mfa/status": people(200), "POST /v1/auth/mfa/setup": people(403), "POST /v1/auth/mfa/verify-setup": people(400),
	"DELETE /v1/auth/mfa": people(404), "GET /v1/auth/factors": people(200), "DELETE /v1/auth/factors/:factor": people(404),
	"POST /v1/auth/recovery-codes": people(409), "POST /v1/auth/confirmations": people(400), "POST /v1/auth/sign-out-elsewhere": {401, 403, 403, 200, 200},
	"GET /v1/org/security": admins(200), "PUT /v1/org/security": admins(200), "POST /v1/org/members/:member/password-reset": adminsObject,
	"GET /v1/org/invitations": admins(200), "POST /v1/org/invitations": admins(201), "DELETE /v1/org/invitations/:invitation": adminsObject,
	"GET /reset": open(404), "POST /reset": open(404), "GET /login/passkey": open(200), "GET /login/sso": open(404), "GET /login/sso/callback": open(403),
	"GET /account": signedIn(200, 200), "POST /account/app/begin": signedIn(403, 403), "POST /account/app": signedIn(400, 400),
	"POST /account/passkeys/begin": signedIn(403, 403), "POST /account/passkeys": signedIn(403, 403), "POST /account/factors/:factor/delete": signedIn(404, 404),
	"POST /account/recovery-codes": signedIn(409, 409), "POST /account/sign-out-elsewhere": open(303),
	"POST /account/sso/link": signedIn(404, 404), "POST /account/sso/unlink": signedIn(404, 404), "POST /account/sso/fresh": signedIn(404, 404),
	"GET /settings/security": signedIn(403, 200), "POST /settings/security": signedIn(403, 200), "POST /settings/security/decline": signedIn(403, 200),
	"POST /settings/members/:member/password-reset": signedIn(403, 404),

	"POST /v1/agents": admins(201), "GET /v1/agents": people(200), "GET /v1/agents/:agent": ownAgent(200),
	"PATCH /v1/agents/:agent": adminsObject, "DELETE /v1/agents/:agent": adminsObject, "POST /v1/agents/:agent/rotate-key": adminsObject,
	"GET /v1/agents/:agent/usage": ownAgent(200), "GET /v1/agents/:agent/budget": ownAgent(200), "GET /v1/shroud/activity": anyoneKnown,
	"GET /v1/org/usage": people(200), "GET /v1/org/spend": people(200), "GET /v1/org/budget": people(200), "PUT /v1/org/budget": admins(200),
	"POST /v1/org/budget/top-ups": admins(400), "POST /v1/agents/:agent/budget/top-ups": adminsObject,
	"DELETE /v1/org/budget/top-ups": admins(200), "DELETE /v1/agents/:agent/budget/top-ups": adminsObject,
	"GET /v1/org/prices": people(200), "PUT /v1/org/prices": admins(400), "DELETE /v1/org/prices": admins(400),
	"GET /v1/agents/:agent/status": ownAgent(200), "GET /v1/org/status": people(200), "POST /v1/org/pause": people(200), "POST /v1/org/resume": admins(200),
	"POST /v1/org/status/dismiss": admins(404), "POST /attention/dismiss": signedIn(403, 404),

	"GET /v1/agents/:agent/bankr-keys": ownAgent(200), "POST /v1/agents/:agent/bankr-keys/lease": ownAgent(201),
	"POST /v1/agents/:agent/bankr-keys/revoke-all": ownAgent(200), "DELETE /v1/agents/:agent/bankr-keys/:lease": ownAgent(204),
	"POST /v1/agents/:agent/bankr-keys/:lease/renew": ownAgent(200), "POST /v1/agents/:agent/bankr-keys/:lease/proxy-token": ownAgent(200),
	"POST /v1/org/bankr-keys/revoke-all": people(200), "GET /v1/org/bankr-keys/unconfirmed": people(200), "GET /v1/org/bankr-keys/suspects": people(200),
	"GET /v1/org/bankr-status": people(200), "DELETE /v1/org/bankr-wallets/:wallet": adminsObject, "POST /wallets/:wallet/forget": signedIn(403, 404),
	"POST /v1/org/bankr-keys/unconfirmed/:lease/retry": adminsObject, "POST /v1/org/bankr-keys/unconfirmed/:lease/settle": adminsObject,
	"GET /v1/org/bankr-keys/foreign": people(200), "POST /v1/org/bankr-keys/foreign/:installation/revoke": adminsObject,
	"PUT /v1/org/expected-installations/:installation": admins(204), "DELETE /v1/org/expected-installations/:installation": adminsObject,
	"POST /v1/org/bankr-keys/suspects/:suspect/revoke": adminsObject, "POST /v1/org/bankr-keys/suspects/:suspect/dismiss": adminsObject,

	"POST /v1/vaults": admins(201), "GET /v1/vaults": anyoneKnown, "GET /v1/vaults/:vault": {401, 403, 403, 200, 404}, "DELETE /v1/vaults/:vault": adminsObject,
	"GET /v1/vaults/:vault/secrets": {401, 200, 403, 200, 404}, "GET /v1/vaults/:vault/secrets/*": {401, 200, 403, 403, 404},
	"PUT /v1/vaults/:vault/secrets/*": adminsObject, "DELETE /v1/vaults/:vault/secrets/*": adminsObject,
	"GET /v1/vaults/:vault/policies": {401, 403, 403, 200, 404}, "POST /v1/vaults/:vault/policies": adminsObject,
	"PUT /v1/vaults/:vault/policies/:policy": adminsObject, "DELETE /v1/vaults/:vault/policies/:policy": adminsObject,

	"POST /v1/org/shroud-nodes": admins(400), "GET /v1/org/shroud-nodes": admins(200), "DELETE /v1/org/shroud-nodes/:node": adminsObject,
	"PATCH /v1/org/shroud-nodes/:node": adminsObject,
	"GET /v1/org/shroud-settings":      admins(200), "PUT /v1/org/shroud-settings": admins(400), "GET /v1/shroud/attestation": open(200),
	"POST /v1/shroud/link/nonce": open(400), "POST /v1/shroud/link/session": open(400),
	"POST /v1/shroud/link/ask": open(401), "POST /v1/shroud/link/check": open(401), "POST /v1/shroud/link/report": open(401),

	"GET /v1/agents/:agent/spending-rules": ownAgent(200), "POST /v1/agents/:agent/spending-rules": adminsObject,
	"DELETE /v1/agents/:agent/spending-rules/:rule": adminsObject, "POST /v1/agents/:agent/spending-rules/:rule/confirm": adminsObject,
	"GET /v1/agents/:agent/wallet": {401, 403, 403, 200, 404}, "POST /v1/agents/:agent/wallet/refresh": {401, 403, 403, 200, 404},
	"POST /v1/agents/:agent/wallet": adminsObject, "GET /v1/org/bankr-wallets": admins(400),
	"GET /v1/org/payments": people(200), "GET /v1/org/payments/export": people(200),
	"GET /v1/org/known-tokens": people(200), "POST /v1/org/known-tokens": admins(400), "DELETE /v1/org/known-tokens/:chain/:address": adminsObject,

	"POST /v1/orgs": operators, "GET /v1/orgs": operators, "GET /v1/orgs/:org": operators, "POST /v1/orgs/:org/invitation": operators,
	"POST /v1/orgs/:org/suspend": operators, "POST /v1/orgs/:org/resume": operators, "POST /v1/orgs/:org/wallets": operators,
	"PUT /v1/orgs/:org/wallets/:wallet": operators, "DELETE /v1/orgs/:org/wallets/:wallet": operators,
	"GET /settings/orgs": signedIn(403, 403), "POST /settings/orgs": signedIn(403, 403), "POST /settings/orgs/:org/invitation": signedIn(403, 403),
	"POST /settings/orgs/:org/suspend": signedIn(403, 403), "POST /settings/orgs/:org/resume": signedIn(403, 403),
	"POST /settings/orgs/:org/wallets": signedIn(403, 403), "POST /settings/orgs/:org/new-wallet": signedIn(403, 403),
	"POST /settings/orgs/:org/wallets/:wallet/delete": signedIn(403, 403),

	"GET /v1/org/notifications": admins(200), "POST /v1/org/notifications": admins(400), "POST /v1/org/notifications/:destination/test": adminsObject,
	"PATCH /v1/org/notifications/:destination": adminsObject, "DELETE /v1/org/notifications/:destination": adminsObject,
	"GET /settings/notices": signedIn(403, 200), "POST /settings/notices": signedIn(403, 400), "POST /settings/notices/:destination": signedIn(403, 404),
	"POST /settings/notices/:destination/test": signedIn(403, 404), "POST /settings/notices/:destination/delete": signedIn(403, 404),

	"POST /v1/approvals/request": {401, 400, 400, 403, 403}, "GET /v1/approvals": anyoneKnown,
	"GET /v1/approvals/:approval": {401, 200, 404, 200, 404}, "GET /v1/approvals/:approval/status": {401, 200, 404, 200, 404},
	"POST /v1/approvals/:approval/decide": adminsObject, "POST /v1/approvals/:approval/approve": adminsObject, "POST /v1/approvals/:approval/deny": adminsObject,
	"POST /v1/approvals/:approval/cancel":         {401, 200, 404, 403, 404},
	"POST /v1/agents/:agent/approvals/reject-all": adminsObject, "POST /v1/agents/:agent/approvals/unlock": adminsObject,

	"GET /login": open(200), "POST /login": open(400), "GET /signup": open(200), "POST /signup": open(400),
	"GET /setup": open(303), "POST /setup": open(303), "GET /join": open(404), "POST /join": open(404),
	"POST /logout": open(303), "GET /cli/verify": signedIn(200, 200), "POST /cli/verify": signedIn(400, 400),

	"GET /": signedIn(200, 200), "POST /leases/revoke-all": signedIn(200, 200),
	"POST /pause": signedIn(200, 200), "POST /resume": signedIn(403, 200), "GET /leases": signedIn(200, 200),
	"POST /unconfirmed/:lease/retry": signedIn(403, 404), "POST /unconfirmed/:lease/settle": signedIn(403, 404),
	"POST /installations/:installation/expect": signedIn(403, 200), "POST /installations/:installation/forget": signedIn(403, 200),
	"POST /installations/:installation/revoke": signedIn(403, 404),
	"POST /suspects/:suspect/revoke":           signedIn(403, 404), "POST /suspects/:suspect/dismiss": signedIn(403, 404),

	"GET /agents": signedIn(200, 200), "GET /agents/new": signedIn(200, 200), "POST /agents": signedIn(403, 200),
	"GET /agents/:agent": signedIn(200, 404), "POST /agents/:agent": signedIn(403, 404),
	"GET /agents/:agent/spend": signedIn(200, 404), "GET /agents/:agent/calls": signedIn(200, 404), "GET /agents/:agent/access": signedIn(200, 404),
	"GET /agents/:agent/activity": signedIn(200, 404), "GET /agents/:agent/settings": signedIn(200, 404), "GET /calls": signedIn(200, 200),
	"POST /agents/:agent/activate": signedIn(403, 404), "POST /agents/:agent/deactivate": signedIn(403, 404), "POST /agents/:agent/rotate-key": signedIn(403, 404),
	"POST /agents/:agent/delete": signedIn(403, 404), "POST /agents/:agent/allow-leasing": signedIn(403, 404),
	"POST /agents/:agent/leases": signedIn(200, 404), "POST /agents/:agent/leases/revoke-all": signedIn(200, 404),
	"POST /agents/:agent/leases/:lease/renew": signedIn(200, 404), "POST /agents/:agent/leases/:lease/revoke": signedIn(200, 404),

	"GET /approvals": signedIn(200, 200), "GET /approvals/:approval": signedIn(200, 404),
	"POST /approvals/:approval/approve": signedIn(403, 404), "POST /approvals/:approval/reject": signedIn(403, 404), "POST /approvals/:approval/cancel": signedIn(403, 404),

	"GET /vaults": signedIn(200, 200), "POST /vaults": signedIn(403, 303), "GET /vaults/:vault": signedIn(200, 404), "POST /vaults/:vault/delete": signedIn(403, 404),
	"POST /vaults/:vault/secrets": signedIn(403, 404), "POST /vaults/:vault/secrets/reveal": signedIn(403, 404), "POST /vaults/:vault/secrets/delete": signedIn(403, 404),
	"GET /vaults/:vault/policies/:policy": signedIn(200, 404), "POST /vaults/:vault/policies/:policy": signedIn(403, 404),
	"POST /vaults/:vault/policies": signedIn(403, 404), "POST /vaults/:vault/policies/:policy/delete": signedIn(403, 404),

	"GET /agents/:agent/wallet": signedIn(200, 404), "POST /agents/:agent/wallet": signedIn(403, 404), "POST /agents/:agent/wallet/refresh": signedIn(200, 404),
	"POST /agents/:agent/wallet/:wallet/choose": signedIn(403, 404), "GET /settings/wallets": signedIn(403, 200), "POST /settings/wallets/:wallet/default": signedIn(403, 303),
	"POST /agents/:agent/spending-rules": signedIn(403, 404), "POST /approvals/:approval/allow-like": signedIn(403, 404),
	"POST /agents/:agent/spending-rules/:rule/confirm": signedIn(403, 404), "POST /agents/:agent/spending-rules/:rule/delete": signedIn(403, 404),
	"POST /agents/:agent/approvals/reject-all": signedIn(403, 404), "POST /agents/:agent/approvals/unlock": signedIn(403, 404),
	"GET /payments": signedIn(200, 200), "GET /payments/export": signedIn(200, 200),
	"GET /settings/tokens": signedIn(200, 200), "POST /settings/tokens": signedIn(403, 400), "POST /settings/tokens/:chain/:address/delete": signedIn(403, 404),

	"POST /v1/org/auto-lease/restore": admins(200), "POST /v1/org/auto-lease/keep-off": admins(204),
	"POST /auto-lease/restore": signedIn(403, 200), "POST /auto-lease/keep-off": signedIn(403, 200),
	"POST /checklist/hide": signedIn(403, 200), "GET /docs/*": signedIn(404, 404),
	"GET /spend": signedIn(200, 200), "GET /spend/export": signedIn(200, 200),
	"GET /audit": signedIn(200, 200), "GET /audit/export": signedIn(200, 200),

	"GET /settings": signedIn(200, 200), "POST /settings/bankr": signedIn(403, 200), "POST /settings/bankr/test": signedIn(403, 400), "POST /settings/bankr/delete": signedIn(403, 200),
	"POST /settings/top-up": signedIn(403, 400), "POST /agents/:agent/top-up": signedIn(403, 404),
	"POST /settings/top-up/remove": signedIn(403, 200), "POST /agents/:agent/top-up/remove": signedIn(403, 404),
	"GET /settings/spend": signedIn(200, 200), "POST /settings/budget": signedIn(403, 200), "POST /settings/prices": signedIn(403, 400), "POST /settings/prices/delete": signedIn(403, 400),
	"GET /settings/nodes": signedIn(403, 200), "POST /settings/nodes": signedIn(403, 400), "POST /settings/nodes/require": signedIn(403, 400), "POST /settings/nodes/:node/delete": signedIn(403, 404),
	"POST /settings/nodes/:node/address":  signedIn(403, 404),
	"POST /settings/members/:member/role": signedIn(403, 404), "POST /settings/members/:member/delete": signedIn(403, 404),
	"POST /settings/invitations": signedIn(403, 200), "POST /settings/invitations/:invitation/delete": signedIn(403, 404),
	"POST /settings/api-keys": signedIn(200, 200), "POST /settings/api-keys/:key/delete": signedIn(404, 404), "POST /settings/password": signedIn(403, 403),
}

// endLeases returns once none of the agent's keys takes up room in the wallet.
// A single revoke calls Bankr at once, where revoke-all leaves that to the sweep.
func endLeases(w *harness.World, g *harness.Agent) {
	for _, lease := range gjson.Get(g.Get(g.Path+"/bankr-keys").Is(200).Body, "leases.#.id").Array() {
		g.Delete(g.KeyPath(lease.Str)).Is(204)
	}
	g.Post(g.Path+"/bankr-keys/revoke-all", "").Is(200)
	harness.Eventually(w.T, "the wallet is empty", func() bool {
		return !slices.ContainsFunc(w.Bankr.LiveKeys(), func(key sandbox.Key) bool { return key.WalletID == sandbox.WalletID })
	})
}

func TestEveryRouteAdmitsOnlyWhomItShould(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		require.ElementsMatch(t, w.Routes(), slices.Collect(maps.Keys(access)), "every route needs a line in the table")

		w.Bankr.SetQuirks(sandbox.Quirks{HideNames: true})
		w.Bankr.AddKey("wlt_unnamed", "")
		own, other, member, stranger := w.Owner.LeasingAgent(""), w.Owner.LeasingAgent(""), w.NewPerson("member"), w.Stranger()
		w.Owner.Post(own.LeasePath(), `{"wallet_id":"wlt_unnamed"}`).Is(201)
		suspect := w.AwaitSuspect()
		vault := w.Owner.NewVault()
		w.Owner.Put(vault+"/secrets/db/password", `{"value":"marker-value"}`).Is(201)
		policy := own.Grant(vault, "db/*", "read", "")
		w.Invite("member")
		ids := map[string]string{
			":agent": own.ID, ":vault": harness.IDOf(vault), ":policy": harness.IDOf(policy), ":suspect": suspect, ":job": "job_1", ":wallet": sandbox.WalletID, "*": "db/password",
			":node":         w.Owner.Post("/v1/org/shroud-nodes", `{"name":"edge","attestation":"none"}`).Is(201).Text("id"),
			":installation": "0123456789ab",
			":destination":  harness.IDOf(w.Owner.AddDestination("slack", w.NewChat("slack").URL, `,"events":["budget.spent"]`)),
			":org":          stranger.Get("/v1/auth/me").Text("org_id"),
			":factor":       own.ID,
			":chain":        "base",
			":rule":         harness.IDOf(w.WalletAgent("approve", "").AddRule("")),
			":address":      w.Owner.Post("/v1/org/known-tokens", `{"chain":"base","address":%q,"symbol":"OWN","decimals":2}`, harness.Mallory).Is(201).Text("address"),
			":member":       w.Owner.Get("/v1/auth/me").Text("id"), ":key": w.Owner.Get("/v1/auth/api-keys").Text("keys.0.id"),
			":invitation": w.Owner.Events("invitation.created", "").Text("events.0.resource_id"),
		}
		strangersEmail := stranger.Get("/v1/auth/me").Text("email")
		callers := []harness.Actor{w.As(""), own.Exchange().Actor, other.Actor, member.Actor, stranger}
		// An agent has no cookie, so it tries its token on the dashboard too.
		browsers := []harness.Actor{w.Visitor(), w.Visitor().With("Authorization", "Bearer "+own.Token), w.Visitor().With("Authorization", "Bearer "+other.Key), w.Browse(member.Email), w.Browse(strangersEmail)}

		routes := slices.Sorted(maps.Keys(access))
		signIn := func(i int) {
			if email := []string{3: member.Email, 4: strangersEmail}[i]; email != "" {
				callers[i], browsers[i] = w.SignIn(email, harness.Password), w.Browse(email)
			} else {
				callers[i] = []*harness.Agent{1: own, 2: other}[i].Exchange().Actor
			}
		}
		signsOut := regexp.MustCompile(`^POST /logout|^DELETE /v1/auth/token|sign-out`).MatchString
		for _, route := range routes {
			w.Owner.Post("/v1/org/resume", "").Is(200)
			callers[4].Post("/v1/org/resume", "")
			endLeases(w, own)
			ids[":lease"], ids[":approval"] = own.Lease(""), harness.IDOf(own.AskToLease(""))
			method, path, _ := strings.Cut(route, " ")
			path = harness.PathParameter.ReplaceAllStringFunc(path, func(name string) string { return ids[name] })
			// Strangers first, while there is still something for them to be refused.
			for i, want := range slices.Backward(access[route]) {
				var got harness.Answer
				if isAPI(route) {
					got = callers[i].Do(method, path, `{"name":"made by a test","model":"sandbox","role":"member","value":"v","decision":"approve"}`)
				} else {
					got = browsers[i].Do(method, path+"?path=db/password", "name=another&events=budget.spent&role=member&grant=1h&path=db/password&value=v&principal="+own.ID+"&default_wallet_id=wlt_1")
				}
				if signsOut(route) && i > 0 {
					signIn(i)
				}
				assert.Equal(t, want, got.Status, "%s as caller %d: %.200s", route, i, got.Body)
				if i == 4 && got.Status == 200 {
					assert.NotContains(t, got.Body, own.ID, "%s shows another organisation's agent", route)
				}
			}
		}
	})
}
