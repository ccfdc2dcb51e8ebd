package people_test

import (
	"regexp"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

// spoilt lists the ways in which an answer can be wrong by itself, by what its refusal says.
func spoilt(w *harness.World, good authenticator) map[string]authenticator {
	elsewhere, unverified, forged := good, good, good
	elsewhere.origin = "http://localhost:1"
	unverified.flags &^= verified
	forged.key = newAuthenticator(w).key
	return map[string]authenticator{"origin": elsewhere, "authenticator response": unverified, "signature": forged}
}

const madeUpChallenge = `{"challenge":"YSBjaGFsbGVuZ2UgdGhhdCBub2JvZHkgbWFkZQ"}`

func TestAPasskeySignsInOnlyWithARightAnswerAndOnlyOnce(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		browser, passkey := withPasskey(w, harness.OwnerEmail)
		visitor := w.Visitor()
		options := func() string { return visitor.Get("/login/passkey").Is(200).Body }
		try := func(answer string) harness.Answer { return visitor.Submit("/login", "passkey", answer) }

		for why, wrong := range spoilt(w, passkey) {
			try(wrong.get(t, options())).Is(401, why)
		}
		try(newAuthenticator(w).get(t, options())).Is(401, "No account has that passkey")
		try(passkey.get(t, madeUpChallenge)).Is(401, "challenge")
		try(passkey.get(t, optionsIn(t, browser.Submit("/account/recovery-codes").Is(403)))).Is(401, "challenge")
		try(passkey.get(t, w.Visitor().Get("/login/passkey").Body)).Is(401, "another action")
		late := passkey.get(t, options())
		w.Pass(10 * time.Minute)
		try(late).Is(401, "expired")

		answer := passkey.get(t, options())
		visitor.Following(try(answer).Is(303)).Get("/account").Is(200, harness.OwnerEmail)
		try(answer).Is(401, "used already")
		w.Owner.Events("auth.signed_in", "").Is(200, `"method":"passkey"`)
		signIn(w, harness.OwnerEmail, harness.Password).Is(200, `"mfa_required":true`)
	})
}

func TestAPasskeyConfirmsOneActionAndAWritesExactBytes(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g, admin := w.WalletAgent("approve", ""), w.NewPerson("admin")
		small, large := g.Held(harness.TransferPath, harness.Pay(harness.Alice, "1")), g.Held(harness.TransferPath, harness.Pay(harness.Mallory, "900"))
		browser, passkey := withPasskey(w, harness.OwnerEmail)
		adminsBrowser, adminsPasskey := withPasskey(w, admin.Email)
		approve := func(approval, answer string) harness.Answer {
			return browser.Submit(approval[3:]+"/approve", "confirming_passkey", answer)
		}
		options := optionsIn(t, approve(small, "").Is(403, "approving this payment"))
		browser.Submit(small[3:]+"/approve", "password", harness.Password).Is(403, "a password will not do")

		for why, wrong := range spoilt(w, passkey) {
			approve(small, wrong.get(t, options)).Is(403, why)
		}
		approve(small, passkey.get(t, madeUpChallenge)).Is(403, "challenge")
		approve(small, adminsPasskey.get(t, options)).Is(403, "refused")
		approve(small, passkey.get(t, optionsIn(t, adminsBrowser.Submit(small[3:]+"/approve")))).Is(403, "challenge")
		answer := passkey.get(t, options)
		approve(large, answer).Is(403, "another action")

		const setBody = "UPDATE approvals SET body = ? WHERE id = ?"
		w.Exec(setBody, harness.Pay(harness.Mallory, "1"), harness.IDOf(small))
		approve(small, answer).Is(403, "another action")
		w.Exec(setBody, harness.Pay(harness.Alice, "1"), harness.IDOf(small))
		approve(small, answer).Is(200)
		w.Owner.Get(small).Is(200, `"status":"approved"`)
		w.Owner.Get(large).Is(200, `"status":"pending"`)

		w.ProtectFunds()
		invite := func(role, answer string) harness.Answer {
			return browser.Submit("/settings/invitations", "role", role, "confirming_passkey", answer)
		}
		answer = passkey.get(t, optionsIn(t, invite("admin", "").Is(403)))
		invite("owner", answer).Is(403, "another action")
		invite("admin", answer).Is(200, "/join?token=")
		invite("admin", answer).Is(403, "used already")
	})
}

func TestAddingOrRemovingAPasskeyTakesAConfirmation(t *testing.T) {
	w := harness.OnSQLite(t)
	browser, first := withPasskey(w, harness.OwnerEmail)
	confirmed := func(path string) harness.Answer {
		return browser.Submit(path, "confirming_passkey", first.get(t, optionsIn(t, browser.Submit(path).Is(403))))
	}
	add := func(answer string) harness.Answer { return browser.Submit("/account/passkeys", "passkey", answer) }
	w.Terminal(w.Owner.Token).Fails("account recovery-codes", "your passkey works only in the dashboard")
	second := newAuthenticator(w)
	add(second.create(t, madeUpChallenge)).Is(403, "challenge")
	add(second.create(t, optionsIn(t, browser.Submit("/account/passkeys/begin").Is(403)))).Is(403, "challenge")

	options := optionsIn(t, confirmed("/account/passkeys/begin").Is(200))
	wrong := spoilt(w, second)
	add(wrong["origin"].create(t, options)).Is(403, "origin")
	add(wrong["authenticator response"].create(t, options)).Is(403, "refused")
	require.NotContains(t, add(second.create(t, options)).Is(200).Body, "recovery codes")
	add(newAuthenticator(w).create(t, options)).Is(403, "used already")

	confirmed("/account/factors/" + w.Owner.Get("/v1/auth/factors").Text("factors.1.id") + "/delete").Is(200)
	visitor := w.Visitor()
	visitor.Submit("/login", "passkey", second.get(t, visitor.Get("/login/passkey").Body)).Is(401)
}

func TestPagesSayWherePasskeysWorkAndARecoveryCodeOutlastsAnAddress(t *testing.T) {
	w := harness.OnSQLite(t)
	w.As("").Get("/login").Is(200, "Passkeys work only at", newAuthenticator(w).origin)
	browser, passkey := withPasskey(w, harness.OwnerEmail)
	const renew = "/account/recovery-codes"
	codes := browser.Submit(renew, "confirming_passkey", passkey.get(t, optionsIn(t, browser.Submit(renew)))).Is(200).Body
	recovery := regexp.MustCompile(`([A-Z2-7]{4}-){3}[A-Z2-7]{4}`).FindString(codes)

	w.Set("KEYVEND_PUBLIC_URL", "http://keyvend.example").Started()
	visitor := w.Visitor()
	step := visitor.Submit("/login", "email", harness.OwnerEmail, "password", harness.Password).Is(200, "Passkeys need a host name with HTTPS")
	token := regexp.MustCompile(`name="mfa_token" value="([^"]+)"`).FindStringSubmatch(step.Body)[1]
	visitor.Submit("/login", "mfa_token", token, "code", "123456").Is(401, token, "no authenticator app")
	visitor.Following(visitor.Submit("/login", "mfa_token", token, "code", recovery).Is(303)).Get("/account").Is(200, "no longer this server")
}
