package e2e

import (
	"encoding/base64"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/store/storetest"
)

func (w *world) in(d time.Duration) string { return w.now().Add(d).UTC().Format(time.RFC3339Nano) }

func jwtPart(t *testing.T, token string, part int) gjson.Result {
	text, err := base64.RawURLEncoding.DecodeString(strings.Split(token, ".")[part])
	require.NoError(t, err)
	return gjson.ParseBytes(text)
}

func TestTheSetUpLinkMakesTheFirstOwnerOnce(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := newWorld(t, kind).set("KEYVEND_ADMIN_EMAIL", "", "KEYVEND_ADMIN_PASSWORD", "")
		w.node = w.start()
		link := regexp.MustCompile(`/setup\?token=(\w+)`).FindStringSubmatch(w.node.output.String())
		w.as("").post("/v1/auth/signup", `{"email":"early@example.com","password":%q}`, password).is(403, "once the operator")
		w.as("").get("/setup?token=guess").is(403)

		visitor := w.as("").following(w.as("").get(link[0]).is(200))
		visitor.submit("/setup", "token", "guess", "email", ownerEmail, "password", password).is(403)
		visitor.submit("/setup", "token", link[1], "email", ownerEmail, "password", "short").is(400, "at least 8", ownerEmail)
		visitor.submit("/setup", "token", link[1], "email", " Owner@Example.com ", "password", password).is(303)
		visitor.submit("/setup", "token", link[1], "email", "second@example.com", "password", password).is(303)

		w.signIn("OWNER@example.com\n", password+"\n").get("/v1/auth/me").is(200, `"role":"owner"`)
		w.as("").post("/v1/auth/token", `{"email":"second@example.com","password":%q}`, password).is(401)
	})
}

func TestAnAgentsTokenCarriesItsScopesAndEndsWithItsAccess(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		g := w.owner.newAgent(`"token_ttl_seconds":600`)
		exchange := func() answer { return g.post("/v1/auth/agent-token", `{"api_key":" %s\n","agent_id":%q}`, g.key, g.id) }
		exchange().is(200, `"intents_api":false`, `"vault_ids":[]`, `"expires_in":600`)
		require.Equal(t, "[]", jwtPart(t, g.token, 1).Get("scopes").Raw)
		g.allow("").exchange()
		exchange().is(200, `"intents_api":true`)
		require.Equal(t, "EdDSA", jwtPart(t, g.token, 0).Get("alg").Str)
		require.Equal(t, `["agent:`+g.id+`",["agents/`+g.id+`/bankr/*"]]`, jwtPart(t, g.token, 1).Get("[sub,scopes]").Raw)
		g.post("/v1/auth/agent-token", `{"api_key":%q,"agent_id":%q}`, g.key, w.owner.newAgent("").id).is(401)
		w.as(g.key).get("/v1/agents/me").is(401, "exchange it")

		for name, end := range map[string]func(){
			"signing out": func() { g.delete("/v1/auth/token").is(204) },
			"its expiry":  func() { w.pass(602 * time.Second) },
			"a rotation": func() {
				rotated := w.owner.post(g.path+"/rotate-key", "").is(200).text("api_key")
				exchange().is(401)
				g.key = rotated
			},
			"a deactivation, even one undone": func() {
				g.update(`"is_active":false`)
				exchange().is(401, "deactivated")
				g.update(`"is_active":true`)
			},
		} {
			g.exchange().lease("")
			g.chat().is(200)
			end()
			require.Equal(t, []int{401, 401}, []int{g.get("/v1/agents/me").status, g.chat().status}, name)
		}

		lease := g.exchange().lease("")
		g.update(`"expires_at":"` + w.in(time.Minute) + `"`)
		w.pass(time.Minute)
		g.get("/v1/agents/me").is(401, "expired")
		g.awaitStatus(lease, "revoked")
		require.Equal(t, "agent_expired", g.field(lease, "end_reason"))
		require.False(t, w.keyOf(lease).Active)
	})
}

func TestAPersonsAPIKeyEndsWithItsTokens(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		made := w.owner.post("/v1/auth/api-keys", `{"name":"script"}`).is(201)
		key := w.as(made.text("api_key"))
		token := w.as(w.as("ignored on a public route").post("/v1/auth/api-key-token", `{"api_key":%q}`, key.token).is(200).text("access_token"))
		token.get("/v1/auth/me").is(200)
		require.NotContains(t, w.owner.get("/v1/auth/api-keys").is(200, "script").body, key.token)
		w.owner.delete("/v1/auth/api-keys/" + made.text("key.id")).is(204)
		key.get("/v1/auth/me").is(401)
		token.get("/v1/auth/me").is(401)

		brief := w.as(w.owner.post("/v1/auth/api-keys", `{"name":"brief","expires_at":%q}`, w.in(time.Hour)).is(201).text("api_key"))
		brief.get("/v1/auth/me").is(200)
		w.pass(time.Hour)
		brief.get("/v1/auth/me").is(401)
	})
}

func TestOnlyOwnersChangeOwnersAndTheLastOneStays(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		const members = "/v1/org/members/"
		admin, ownerID := w.newPerson("admin"), w.owner.get("/v1/auth/me").text("id")
		admin.patch(members+admin.id, `{"role":"owner"}`).is(403)
		admin.patch(members+ownerID, `{"role":"member"}`).is(403)
		admin.delete(members + ownerID).is(403)
		w.browse(admin.email).submit("/settings/invitations", "role", "owner").is(403)
		w.owner.delete(members+ownerID).is(409, "last owner")
		w.owner.patch(members+ownerID, `{"role":"admin"}`).is(409, "last owner")

		w.owner.patch(members+admin.id, `{"role":" Owner "}`).is(200, `"role":"owner"`)
		statuses := atOnce(2, func(i int) int {
			return []actor{w.owner, admin.actor}[i].delete(members + []string{admin.id, ownerID}[i]).status
		})
		require.Equal(t, 1, tally(statuses)[204], "two owners cannot remove each other")
	})
}

func TestAnInvitationWorksOnce(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		token := w.invite("member")
		w.visitor().submit("/join", "token", token, "email", ownerEmail, "password", password).is(409, "already has an account")
		statuses := atOnce(3, func(i int) int {
			return w.visitor().submit("/join", "token", token, "email", string(rune('a'+i))+"@example.com", "password", password).status
		})
		require.Equal(t, map[int]int{303: 1, 404: 2}, tally(statuses))

		token = w.invite("member")
		w.pass(8 * 24 * time.Hour)
		w.as("").get("/join?token=" + token).is(404)
	})
}

func TestTheOperatorsPartnerKeyServesNoOtherOrganisation(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		const config = "/v1/org/bankr-config"
		w.owner.get(config).is(200, `"configured":false`, `"using_platform_fallback":true`)
		stranger := w.stranger()
		g := stranger.leasingAgent("")
		stranger.get(config).is(200, `"using_platform_fallback":false`, `"default_wallet_id":""`)
		stranger.post(g.leasePath(), `{"wallet_id":%q}`, sandbox.WalletID).is(400, "no Bankr partner key", "Settings")
		require.Empty(t, w.bankr.Keys())

		w.bankr.AddPartner("bk_ptr_two_marker-partner-secret", "second")
		saved := stranger.put(config, `{"partner_key":" bk_ptr_two_marker-partner-secret\n","default_wallet_id":" WLT_two "}`).is(200, `"partner_key_prefix":"bk_ptr_two"`)
		require.NotContains(t, saved.body, "marker")
		require.Equal(t, "wlt_two", w.keyOf(g.lease("")).WalletID)
	})
}

func TestSignUpIsClosedByDefault(t *testing.T) {
	t.Parallel()
	w := newWorld(t, storetest.SQLite).set("KEYVEND_OPEN_SIGNUP", "").started()
	w.as("").post("/v1/auth/signup", `{"email":"new@example.com","password":%q}`, password).is(403, "closed")
	w.visitor().submit("/signup", "email", "new@example.com", "password", password).is(403)
}

func TestADeviceGetsItsTokenOnceAndOnlyAfterAPersonConfirms(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		nobody, browser := w.as(""), w.browse(ownerEmail)
		start := func() (userCode string, poll func() answer) {
			code := nobody.post("/v1/auth/device/code", `{"client_id":"cli","email":"ignored"}`).is(200, "/cli/verify")
			return code.text("user_code"), func() answer {
				return nobody.post("/v1/auth/device/token", `{"device_code":%q,"grant_type":"any"}`, code.text("device_code"))
			}
		}
		code, poll := start()
		browser.get("/cli/verify?code="+code).is(200, code)
		poll().is(200, `{"error":"authorization_pending"}`)
		browser.submit("/cli/verify", "code", " "+strings.ToLower(strings.ReplaceAll(code, "-", " ")), "decision", "confirm").is(303)
		w.as(poll().is(200, ownerEmail, "user_id", "org_id").text("access_token")).get("/v1/auth/me").is(200)
		poll().is(200, "expired_token")

		code, poll = start()
		browser.submit("/cli/verify", "code", code, "decision", "deny").is(303)
		poll().is(200, "access_denied")

		_, poll = start()
		w.pass(11 * time.Minute)
		poll().is(200, "expired_token")
	})
}
