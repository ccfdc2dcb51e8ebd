package people_test

import (
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/oauth2-proxy/mockoidc"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/harness/provider"
	"github.com/keyvend/keyvend/internal/storetest"
)

var newcomer = provider.Person{Subject: "subject-1", Email: "Newcomer@example.com"}

func withProvider(t *testing.T, kind storetest.Kind) (*harness.World, *provider.Provider) {
	w := harness.New(t, kind)
	p := provider.Start(w)
	return w.Started(), p
}

func TestOnlyInvitedPeopleGetInAndEachIsTheirSubject(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w, p := withProvider(t, kind)
		refused := func(person provider.Person, invitation string, status int, why string) {
			t.Helper()
			browser, arrival := p.SignIn(person, invitation)
			arrival.Is(status, why)
			browser.Get("/agents").Is(303)
		}
		departure := w.As("").Get("/login/sso").Is(303).Header.Get("Location")
		for _, part := range []string{"code_challenge_method=S256", "state=", "nonce=", "response_type=code"} {
			require.Contains(t, departure, part)
		}
		refused(newcomer, "", 403, "no account here is linked")
		invitation := w.Invite("member")
		refused(provider.Person{Subject: "impostor", Email: harness.OwnerEmail}, "", 403, "no account here is linked")
		refused(provider.Person{Subject: "impostor", Email: harness.OwnerEmail}, invitation, 409, "already has an account")
		refused(provider.Person{Subject: "nameless"}, invitation, 403, "no email")

		browser, _ := p.SignIn(newcomer, invitation)
		browser.Get("/account").Is(200, "newcomer@example.com", "Your account is linked")
		w.As("").Get("/login/sso?token=" + invitation).Is(404)
		refused(provider.Person{Subject: "subject-2", Email: newcomer.Email}, "", 403, "no account here is linked")
		browser, _ = p.SignIn(provider.Person{Subject: newcomer.Subject, Email: "renamed@example.com"}, "")
		browser.Get("/account").Is(200, "newcomer@example.com")
		signIn(w, "newcomer@example.com", harness.Password).Is(401)

		_, teams, _ := strings.Cut(w.Owner.Post("/v1/orgs", `{"name":"red"}`).Text("invitation_url"), "token=")
		w.As("").Get("/login/sso?token="+teams).Is(404, "only the operator")

		p = provider.Start(w)
		w.Started()
		refused(newcomer, "", 403, "no account here is linked")
	})
}

func TestSingleSignOnRefusesEachThingMadeWrong(t *testing.T) {
	t.Parallel()
	w, p := withProvider(t, storetest.SQLite)
	p.SignIn(newcomer, w.Invite("admin"))

	for why, spoil := range map[string]func(*mockoidc.IDTokenClaims){
		"different provider": func(c *mockoidc.IDTokenClaims) { c.Issuer = "https://other.example" },
		"audience":           func(c *mockoidc.IDTokenClaims) { c.Audience = []string{"another-client"} },
		"nonce":              func(c *mockoidc.IDTokenClaims) { c.Nonce = "another" },
		"the nonce":          func(c *mockoidc.IDTokenClaims) { c.Nonce = "" },
		"expired":            func(c *mockoidc.IDTokenClaims) { c.ExpiresAt.Time = time.Now().Add(-time.Hour) },
		"no subject":         func(c *mockoidc.IDTokenClaims) { c.Subject = "" },
	} {
		browser, arrival := p.SignIn(provider.Person{Subject: newcomer.Subject, Spoil: spoil}, "")
		arrival.Is(403, why)
		browser.Get("/agents").Is(303)
	}

	departure := w.As("").Get("/login/sso?next=/agents")
	browser, back := w.As("").Following(departure), p.Visit(departure, newcomer)
	browser.Get(strings.Replace(back, "state=", "state=0", 1)).Is(403, "state")
	w.Visitor().Get(back).Is(403, "has begun no single sign-on")

	// A code that was stolen, under the thief's own state, fails for its verifier.
	thiefs := w.As("").Get("/login/sso")
	stolen, err := url.Parse(p.Visit(w.As("").Get("/login/sso"), newcomer))
	require.NoError(t, err)
	_, state, _ := strings.Cut(p.Visit(thiefs, newcomer), "state=")
	w.As("").Following(thiefs).Get(stolen.Path+"?code="+stolen.Query().Get("code")+"&state="+state).Is(403, "invalid_grant")

	require.Equal(t, "/agents", browser.Get(back).Is(303).Header.Get("Location"))
	browser.Get(back).Is(403)
	browser.Get(p.Visit(departure, newcomer)).Is(401, "used already")
}

func TestAFirstFactorIsConfirmedByAFreshSignInAtTheProvider(t *testing.T) {
	t.Parallel()
	w, p := withProvider(t, storetest.SQLite)
	approve := w.WalletAgent("approve", "").Held(harness.TransferPath, harness.TransferBody)[3:] + "/approve"
	browser, _ := p.SignIn(newcomer, w.Invite("admin"))
	p.SignIn(provider.Person{Subject: "colleague", Email: "colleague@example.com"}, w.Invite("viewer"))
	browser.Submit(approve, "password", harness.Password).Is(403, "you have neither")
	browser.With("HX-Request", "true").Submit("/account/app/begin").Is(403, "/account/sso/fresh")

	again := func(subject string, at time.Time) (harness.Actor, harness.Answer) {
		departure := browser.Submit("/account/sso/fresh").Is(303)
		require.Contains(t, departure.Header.Get("Location"), "max_age=0")
		return p.Complete(browser, departure, provider.Person{Subject: subject, AuthTime: at})
	}
	for _, stale := range []time.Time{{}, time.Now().Add(-2 * time.Minute)} {
		back, arrival := again(newcomer.Subject, stale)
		arrival.Is(403, "auth_time")
		back.Submit("/account/app/begin").Is(403)
	}
	_, arrival := again("colleague", time.Now())
	arrival.Is(403, "someone else")

	browser, _ = again(newcomer.Subject, time.Now())
	browser.Submit(approve).Is(403, "you have neither")
	key := regexp.MustCompile(`[A-Z2-7]{32}<`).FindString(browser.Submit("/account/app/begin").Is(200).Body)
	browser.Submit("/account/app/begin").Is(403, "used already")
	app := w.AppWith(strings.TrimSuffix(key, "<"))
	browser.Submit("/account/app", "code", app.Code()).Is(200, "recovery codes")

	browser, _ = again(newcomer.Subject, w.Now())
	browser.Submit("/account/passkeys/begin").Is(403, "needs a code")
	browser.Submit(approve, "confirmation", app.Code()).Is(303)
}

func TestAnOwnerLinksTheirAccountAndCanThenRequireSingleSignOn(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w, p := withProvider(t, kind)
		me, member, invitation := provider.Person{Subject: "the-owner"}, w.NewPerson("member"), w.Invite("viewer")
		p.SignIn(newcomer, w.Invite("viewer"))
		owner := w.Browse(harness.OwnerEmail)
		owner.Submit("/settings/security", "require_sso", "true").Is(403, "sign in that way first")
		owner.Submit("/account/sso/link").Is(403, "password")
		link := func() harness.Answer { return owner.Submit("/account/sso/link", "confirmation", harness.Password) }
		_, arrival := p.Complete(owner, link(), newcomer)
		arrival.Is(409, "another account")
		owner, _ = p.Complete(owner, link(), me)

		owner.Get("/settings/security").Is(200, "Not linked yet: "+member.Email)
		owner.Submit("/settings/security", "require_sso", "true").Is(200)
		member.Get("/v1/auth/me").Is(401, "requires single sign-on")
		signIn(w, harness.OwnerEmail, harness.Password).Is(401, "requires single sign-on")
		w.Visitor().Submit("/join", "token", invitation, "email", "late@example.com", "password", harness.Password).Is(403, "requires single sign-on")
		w.Owner.Get("/v1/agents").Is(200)
		w.Stranger().Get("/v1/agents").Is(200)

		device := w.As("").Post("/v1/auth/device/code", `{"client_id":"keyvend-cli"}`).Is(200)
		visitor := w.As("")
		owner, arrival = p.Complete(visitor, visitor.Get("/login/sso?next="+url.QueryEscape("/cli/verify?code="+device.Text("user_code"))), me)
		owner.Get(arrival.Header.Get("Location")).Is(200, device.Text("user_code"))
		owner.Submit("/cli/verify", "code", device.Text("user_code"), "decision", "confirm").Is(303)
		w.As(w.As("").Post("/v1/auth/device/token", `{"device_code":%q}`, device.Text("device_code")).Is(200).Text("access_token")).Get("/v1/agents").Is(200)

		require.NoError(t, p.Server.Close())
		w.Started().As("").Get("/login/sso").Is(502, "refused the connection")
		require.Contains(t, w.Execute(w.Env, "", "doctor").Out, "KEYVEND_OIDC_ISSUER: the sign-in provider did not")
		w.Succeed(w.Env, "", "admin", "allow-passwords")
		w.SignIn(harness.OwnerEmail, harness.Password).Get("/v1/org/security").Is(200, `"require_sso":false`)
	})
}
