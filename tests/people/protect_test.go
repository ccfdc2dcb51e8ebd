package people_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

const (
	writablePrompt = `{"permissions":{"agent_api_enabled":true,"read_only":false}}`
	readWallet     = `{"withhold_key":true,"permissions":{"wallet_api_enabled":true}}`
	needsPassword  = `"confirm_with":"password"`
)

func TestUnderProtectFundsAWritableKeyIsOnlyForAnAdminOrAnAgentAtFull(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		member, reader, full := w.NewPerson("member"), w.WalletAgent("read", ""), w.WalletAgent("full", "")
		before := member.Post(reader.LeasePath(), writablePrompt).Is(201, "bk_usr_").Text("lease_id")
		plain := member.Post(reader.LeasePath(), "").Is(201).Text("lease_id")

		w.ProtectFunds()
		w.AwaitDead(before)
		require.Equal(t, "funds_protected", reader.Field(before, "end_reason"))
		require.Equal(t, "active", reader.Field(plain, "status"))

		for _, body := range []string{writablePrompt, `{"permissions":{"read_only":false}}`} {
			member.Confirming(harness.Password).Post(full.LeasePath(), body).Is(403, "for an admin")
			reader.TryLease(body).Is(403, "needs bankr_api_access full")
		}
		own := full.KeyPath(full.Lease(writablePrompt))
		member.Confirming(harness.Password).Post(own+"/proxy-token", "").Is(403, "for an admin")
		member.Confirming(harness.Password).Post(own+"/renew", "").Is(403, "for an admin")
		full.Post(own+"/proxy-token", "").Is(200)
		member.Post(full.LeasePath(), "").Is(201, "bk_usr_")
	})
}

func TestWhateverWidensWhatCanMoveTakesAConfirmation(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		plain, full := w.Owner.NewAgent(""), w.WalletAgent("full", "")
		bound := w.WalletAgent("approve", `,"is_active":true,"max_lease_ttl_seconds":600,"allowed_recipients":{"evm":["`+harness.Alice+`"]}`)
		timed := w.Owner.NewAgent("").Allow(`,"expires_at":"` + w.In(time.Hour) + `"`)
		asked := w.Owner.NewAgent("").AskToLease("")
		member, team, vault := w.NewPerson("member"), w.NewTeam("red"), w.Owner.NewVault()
		staticKey := vault + "/secrets/providers/bankr/api-key"
		w.Owner.Put(staticKey, `{"value":%q}`, w.Bankr.AddKey("wlt_static", "static").Secret).Is(201)
		destination := w.Owner.AddDestination("slack", w.NewChat("slack").URL, `,"events":["budget.spent"]`)
		w.Owner.Put("/v1/org/shroud-settings", `{"require_attested":true}`).Is(200)
		w.ProtectFunds()
		own := full.KeyPath(full.Lease(writablePrompt))

		widens := func(method, path, body string) {
			t.Helper()
			w.Owner.Do(method, path, body).Is(403, needsPassword, "X-Auth-Confirm")
			assert.Less(t, w.Owner.Confirming(harness.Password).Do(method, path, body).Status, 300, "%s %s %s", method, path, body)
		}
		widens("POST", full.LeasePath(), writablePrompt)
		widens("POST", own+"/proxy-token", "")
		widens("POST", own+"/renew", `{"ttl_seconds":7200}`)
		widens("POST", "/v1/agents", `{"name":"new","bankr_api_access":"full"}`)
		widens("POST", "/v1/agents", `{"name":"new","allow_leasing":true}`)
		widens("POST", plain.Path+"/wallet", "")
		widens("PATCH", plain.Path, `{"bankr_wallet_id":"wlt_other"}`)
		widens("PATCH", plain.Path, `{"bankr_api_access":"read"}`)
		widens("PATCH", bound.Path, `{"allowed_recipients":{"evm":["`+harness.Mallory+`"]}}`)
		widens("PATCH", bound.Path, `{"allowed_recipients":null}`)
		widens("PATCH", bound.Path, `{"max_lease_ttl_seconds":601}`)
		widens("POST", bound.Path+"/rotate-key", "")
		w.Owner.Patch(bound.Path, `{"is_active":false}`).Is(200)
		widens("PATCH", bound.Path, `{"is_active":true}`)
		widens("POST", w.Owner.SystemVault()+"/policies", `{"principal_type":"agent","principal_id":"`+plain.ID+`","secret_path_pattern":"**","permissions":["write"]}`)
		widens("PUT", timed.Policy, `{"expires_at":null}`)
		widens("POST", asked+"/approve", "")
		widens("GET", staticKey, "")
		widens("PATCH", "/v1/org/members/"+member.ID, `{"role":"admin"}`)
		widens("POST", "/v1/org/invitations", `{"role":"admin"}`)
		widens("POST", "/v1/org/shroud-nodes", `{"name":"edge","attestation":"none"}`)
		widens("PUT", "/v1/org/shroud-settings", `{"require_attested":false}`)
		widens("POST", "/v1/org/known-tokens", `{"chain":"base","address":"`+harness.Mallory+`","symbol":"OWN","decimals":2}`)
		widens("PATCH", destination, `{"events":["org.paused"]}`)
		widens("DELETE", destination, "")
		widens("POST", "/v1/orgs", `{"name":"blue"}`)
		widens("PUT", team.Path+"/wallets/wlt_red", "")
		widens("POST", team.Path+"/wallets", "")
		w.Owner.Post(team.Path+"/suspend", "").Is(200)
		widens("POST", team.Path+"/resume", "")
		w.Owner.Post("/v1/org/bankr-keys/revoke-all", "").Is(200)
		widens("POST", "/v1/org/auto-lease/restore", "")
		w.Owner.Post("/v1/org/pause", "").Is(200)
		widens("POST", "/v1/org/resume", "")
		widens("PUT", "/v1/org/bankr-config", `{"partner_key":"`+sandbox.PartnerKey+`","default_wallet_id":"wlt_other"}`)
		widens("PUT", "/v1/org/security", `{"protect_funds":false}`)

		require.Equal(t, 1, w.Owner.Events("wallet.created", "").Number("count"), "no wallet is made before its confirmation")
		w.Owner.Events("auth.confirmed", "").Is(200, `"method":"password"`, "raising the access")
		w.Owner.Patch(plain.Path, `{"bankr_api_access":"full"}`).Is(200)
	})
}

func TestWhatNarrowsOrMovesNothingTakesNoConfirmation(t *testing.T) {
	w := harness.OnSQLite(t)
	g, plain := w.WalletAgent("full", `,"allowed_recipients":{"evm":["`+harness.Alice+`","`+harness.Mallory+`"]}`), w.Owner.LeasingAgent("")
	admin := w.NewPerson("admin")
	w.ProtectFunds()

	for _, fields := range []string{
		`"allowed_recipients":{"evm":["` + harness.Alice + `"]}`, `"bankr_api_access":"approve"`, `"max_lease_ttl_seconds":600`, `"description":"new"`,
		`"shroud_config":{"daily_budget_usd":1}`, `"shroud_config":{"daily_budget_usd":9}`, `"bankr_api_access":"approve"`, `"is_active":false`,
	} {
		g.Update(fields)
	}
	w.Owner.NewAgent(`"shroud_config":{"daily_budget_usd":5}`).Grant(w.Owner.NewVault(), "db/*", "read", "")
	w.Owner.Post(plain.Path+"/rotate-key", "").Is(200)
	w.Owner.Post(plain.LeasePath(), `{"with_proxy_token":true}`).Is(201, "bk_usr_", `"proxy_token"`)
	w.Owner.Put(plain.Policy, `{"expires_at":%q}`, w.In(time.Hour)).Is(200)
	w.Owner.Delete(plain.Policy).Is(204)
	w.Owner.Post("/v1/org/invitations", `{"role":"member"}`).Is(201)
	w.Owner.Patch("/v1/org/members/"+admin.ID, `{"role":"member"}`).Is(200)
	w.Owner.Post("/v1/org/pause", "").Is(200)
	w.Owner.Delete(g.Path).Is(204)
	require.Zero(t, w.Owner.Events("auth.confirmed", "").Number("count"))
}

func TestNobodyCanQuietlyTakeThePlaceOfAnAgentThatMovesFunds(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g, plain, thief := w.WalletAgent("full", `,"name":"payer"`), w.Owner.NewAgent(""), w.NewPerson("admin")
		w.ProtectFunds()
		thief.Patch(g.Path, `{"bankr_api_access":"read"}`).Is(200)
		thief.Post(g.Path+"/rotate-key", "").Is(403, needsPassword)
		thief.Patch(g.Path, `{"name":"former"}`).Is(403, needsPassword)
		thief.Delete(g.Path).Is(204)
		thief.Post("/v1/agents", `{"name":"Payer"}`).Is(403, "of a deleted one")
		thief.Patch(plain.Path, `{"name":"payer"}`).Is(403, "of a deleted one")

		thief.Patch(plain.Path, `{"name":"helper"}`).Is(200)
		plain.Key = thief.Post(plain.Path+"/rotate-key", "").Is(200).Text("api_key")
		w.Owner.Patch(plain.Path, `{"bankr_api_access":"full"}`).Is(403, "its key was given to "+thief.Email)
		plan := w.Execute(w.Terminal(w.Owner.Token).Env, "agents: [{name: helper, bankr_api_access: approve}]", "apply", "-f", "-", "--dry-run")
		require.Contains(t, plan.Err, "its key was given to "+thief.Email)
		require.NotContains(t, plain.Exchange().Get("/v1/agents/me").Is(200).Body, thief.Email)
	})
}

func TestAnAdminsProxyTokenPaysByRuleOnlyIfItWasConfirmed(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.WalletAgent("approve", "")
	w.ProtectFunds()
	lease := g.KeyPath(w.Owner.Post(g.LeasePath(), readWallet).Is(201).Text("lease_id"))
	early := w.As(w.Owner.Post(lease+"/proxy-token", "").Is(200).Text("token"))

	g.AddRule("")
	w.Owner.Get(early.Held(harness.TransferPath, harness.Pay(harness.Alice, "1"))).Is(200, "without a confirmation")
	w.Owner.Post(lease+"/proxy-token", "").Is(403, needsPassword)
	w.As(w.Owner.Confirming(harness.Password).Post(lease+"/proxy-token", "").Is(200).Text("token")).Transfer().Is(200)
}

func TestALowerRoleEndsTheKeysAndProxyTokensThatItCouldNotGet(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g, person := w.WalletAgent("full", ""), w.NewPerson("admin")
		tokenFor := func(lease string) harness.Actor {
			return w.As(person.Post(g.KeyPath(lease)+"/proxy-token", "").Is(200).Text("token"))
		}
		writable, plain := tokenFor(g.Lease(`{"permissions":{"wallet_api_enabled":true,"read_only":false}}`)), tokenFor(g.Lease(""))
		shown := person.Post(g.LeasePath(), "").Is(201).Text("lease_id")
		writable.Transfer().Is(200)

		w.Owner.Patch("/v1/org/members/"+person.ID, `{"role":"member"}`).Is(200)
		writable.Transfer().Is(401)
		plain.Chat().Is(200)

		w.Owner.Patch("/v1/org/members/"+person.ID, `{"role":"viewer"}`).Is(200)
		plain.Chat().Is(401)
		w.AwaitDead(shown)
	})
}

func TestAWritableKeyThatIsShownSendsANoticeWithOrWithoutProtection(t *testing.T) {
	t.Parallel()
	w := harness.New(t, storetest.SQLite)
	notices := w.Webhook()
	g := w.Started().Owner.LeasingAgent(`"name":"trader"`)
	w.Owner.Post(g.LeasePath(), "").Is(201)
	w.Owner.Post(g.LeasePath(), `{"withhold_key":true,"permissions":{"read_only":false}}`).Is(201)
	member := w.NewPerson("member")
	member.Post(g.LeasePath(), writablePrompt).Is(201)

	notice := harness.Receive(t, "a notice comes", notices)
	require.Equal(t, "bankr_key.shown", notice.Get("type").Str)
	require.Contains(t, notice.Get("text").Str, " was shown a writable Bankr key")
	require.Equal(t, member.Email, notice.Get("data.by").Str)
	require.NotContains(t, notice.Raw, "bk_usr_")
	require.Equal(t, 1, w.Rows("river_job WHERE kind = 'notify'"))

	token := member.Post(w.WalletAgent("approve", "").LeasePath(), `{"with_proxy_token":true,"permissions":{"wallet_api_enabled":true}}`).Is(201).Text("proxy_token.token")
	w.As(token).Held(harness.TransferPath, harness.TransferBody)
	require.Equal(t, member.Email, harness.Receive(t, "a request's notice names who sent it", notices).Get("data.by").Str)

	w.ProtectFunds()
	w.Owner.Confirming(harness.Password).Put("/v1/org/security", `{"protect_funds":false}`).Is(200)
	require.Contains(t, harness.Receive(t, "a notice comes", notices).Get("text").Str, " has turned Protect funds off")
}

func TestProtectFundsIsOffUnlessChosenAndIsOffered(t *testing.T) {
	w := harness.OnSQLite(t)
	w.Stranger().Get("/v1/org/security").Is(200, `"protect_funds":false`, `"require_second_factor":false`)
	w.As("").Get("/signup").Is(200, `name="protect_funds" value="on" checked`, "A script that")
	w.Visitor().Submit("/signup", "email", "new@example.com", "password", harness.Password, "protect_funds", "on").Is(303)
	w.SignIn("new@example.com", harness.Password).Get("/v1/org/security").Is(200, `"protect_funds":true`)
	require.NotContains(t, w.Browse("new@example.com").Get("/").Is(200).Body, "Protect funds is off")

	w.Owner.Put("/v1/org/security", `{"protectFunds":true}`).Is(400, "protectfunds")
	w.NewPerson("admin").Put("/v1/org/security", `{"protect_funds":true}`).Is(403, "owner")
	owner := w.Browse(harness.OwnerEmail)
	owner.Get("/").Is(200, "Protect funds is off")
	owner.Submit("/settings/security/decline").Is(200)
	require.NotContains(t, owner.Get("/").Is(200).Body, "Protect funds is off")
	require.Zero(t, w.Owner.Get("/v1/org/status").Number("attention.#"))
}
