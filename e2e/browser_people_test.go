package e2e

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/harness/chromium"
	"github.com/keyvend/keyvend/internal/harness/provider"
	"github.com/keyvend/keyvend/internal/storetest"
)

func TestAPasskeySignsInAndApprovesWithOneTouch(t *testing.T) {
	storetest.Long(t, "it drives a browser")
	w := harness.OnSQLite(t)
	g := w.WalletAgent("approve", `,"name":"payer"`)
	approval := g.Held(harness.TransferPath, harness.TransferBody)
	b := chromium.OwnerAt(w, "/account")
	b.Sees("#factors", "Passkeys work only at http://localhost")
	inspectOpen(b, "account-at-an-address")

	authenticator := b.AddAuthenticator()
	b.SignIn(harness.OwnerEmail)
	b.Open("/account")
	b.Fill("#factors [name=name]", "Phone\r")
	b.Fill("#confirm [name=confirmation]", harness.Password+"\r")
	b.Sees("#factors .secret", "Keep these recovery codes")
	b.Sees("#factor-rows", "Phone")
	inspectOpen(b, "account-with-passkey")
	b.Click(".account button")

	b.Until("location.pathname === '/login'")
	b.Open(approval[3:])
	inspectOpen(b, "login-with-passkey")
	authenticator.SkipVerification(true)
	b.Click("#passkey-sign-in")
	b.Sees(".bad", "passkey was refused")
	authenticator.SkipVerification(false)
	b.Click("#passkey-sign-in")
	b.Sees("h1", "Request from payer")
	require.Equal(t, "0", b.Read("String(document.querySelectorAll('[type=password]').length)"))

	authenticator.SkipVerification(true)
	b.Click("#approve")
	b.Sees("#confirm", "passkey was refused")
	inspectOpen(b, "confirm-with-passkey")
	b.Click("#cancel-action")
	w.Owner.Get(approval).Is(200, `"status":"pending"`)
	authenticator.SkipVerification(false)
	b.Click("#approve")
	b.Sees("#decision dd", "approved")
	g.Transfer().Is(200)
	w.Owner.Events("auth.confirmed", "").Is(200, `"method":"passkey"`)
}

func TestAPromptConfirmsAnyActionAndLosesNothingThatWasTyped(t *testing.T) {
	storetest.Long(t, "it drives a browser")
	w := harness.OnSQLite(t)
	w.NewPerson("viewer")
	w.Owner.Post("/v1/org/invitations", `{"label":"The new developer"}`).Is(201)
	b := chromium.OwnerAt(w, "/")
	inspectOpen(b, "protection-offer")
	b.Click("#protect-funds")
	b.Until("!document.querySelector('#protect-funds')")

	b.Open("/agents/new")
	b.Click("[value=approve]")
	b.Fill("[name=name]", "payer\r")
	b.Sees("#confirm", `raising the access of agent "payer" to approve`)
	b.Click("#cancel-action")
	b.Click("#create-agent")
	b.Fill("#confirm [name=confirmation]", "a wrong guess\r")
	b.Sees("#confirm", "not your password")
	inspectOpen(b, "confirm-with-password")
	b.Fill("#confirm [name=confirmation]", harness.Password)
	b.Click("#confirm-action")
	b.Sees(".secret", "Key of payer")
	require.Equal(t, "approve", w.Owner.Get("/v1/agents").Text("agents.0.bankr_api_access"))

	b.Open("/account")
	b.Click("#add-app")
	b.Fill("#confirm [name=confirmation]", harness.Password+"\r")
	app := w.AppWith(b.Text("#factors .secret code"))
	inspectOpen(b, "account-adding-app")
	b.Fill("#factors [name=code]", app.Wrong()+"\r")
	b.Sees("#factors .result", "wrong")
	b.Fill("#factors [name=code]", app.Code())
	b.Click("#finish-app")
	b.Sees("#factors .secret", "Keep these recovery codes")

	inspect(b, "people-", map[string]string{"settings": "/settings", "audit": "/audit", "security": "/settings/security"})
	b.Open("/settings/security")
	asked := strings.Count(b.Questions.String(), "\n")
	b.Click("#protect_funds-off")
	b.Sees("#confirm", "turning a security setting off")
	inspectOpen(b, "confirm-with-code")
	b.Fill("#confirm [name=confirmation]", app.Code()+"\r")
	b.Sees("#protect_funds", "Turn on")
	require.Equal(t, asked+1, strings.Count(b.Questions.String(), "\n"), "its question is asked once")

	b.Open("/login")
	b.Fill("[name=email]", harness.OwnerEmail+"\t"+harness.Password+"\r")
	b.Sees("label", "Code")
	inspectOpen(b, "login-second-step")
	b.Fill("[name=code]", app.Code()+"\r")
	b.Sees("h1", "Overview")
}

func TestAnInvitedPersonJoinsThroughTheProviderAndEnrols(t *testing.T) {
	storetest.Long(t, "it drives a browser")
	t.Parallel()
	w := harness.New(t, storetest.SQLite)
	p := provider.Start(w)
	invitation, colleague := w.Started().Invite("viewer"), w.NewPerson("member")
	reset := w.Owner.Confirming(harness.Password).Post("/v1/org/members/"+colleague.ID+"/password-reset", "").Is(201).Text("url")
	g := w.AgentWithLease(`"name":"trader"`)
	w.Owner.Put("/v1/org/security", `{"require_second_factor":true}`).Is(200)
	b := chromium.New(w)
	inspect(b, "", map[string]string{"reset": strings.TrimPrefix(reset, w.Server.URL), "login-with-sso": "/login", "join-with-sso": "/join?token=" + invitation})

	b.Open("/join?token=" + invitation)
	p.QueueUser(provider.Person{Subject: "subject-1", Email: "dev@example.com"})
	b.Click("#sso")
	b.Sees("h1", "Add a second factor")
	inspectOpen(b, "must-enrol")
	b.Click("#add-app")
	b.Sees("#confirm", "Sign in at your provider")
	inspectOpen(b, "confirm-with-sso")
	p.QueueUser(provider.Person{Subject: "subject-1", AuthTime: w.Now()})
	b.Click("#sign-in-again")
	b.Sees("#page-result", "The provider has confirmed you")
	b.Click("#add-app")
	b.Fill("#factors [name=code]", w.AppWith(b.Text("#factors .secret code")).Code()+"\r")
	b.Sees("#factors .secret", "Keep these recovery codes")
	b.Sees("#enrol-note", "That is all")
	inspect(b, "viewer-", map[string]string{"overview": "/", "agent": g.Path[3:], "account": "/account"})
}
