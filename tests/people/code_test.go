package people_test

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

func signIn(w *harness.World, email, password string) harness.Answer {
	return w.As("").Post("/v1/auth/token", `{"email":%q,"password":%q}`, email, password)
}

func finishSignIn(w *harness.World, step harness.Answer, code string) harness.Answer {
	return w.As("").Post("/v1/auth/mfa/verify", `{"code":%q,"mfa_token":%q}`, code, step.Text("mfa_token"))
}

func TestWithAFactorAPasswordAloneNeitherSignsInNorConfirms(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g := w.WalletAgent("approve", "")
		w.Owner.Get("/v1/auth/mfa/status").Is(200, `"enabled":false`)
		w.Owner.Post("/v1/auth/mfa/setup", "").Is(403, needsPassword)
		w.Owner.Post("/v1/auth/mfa/verify-setup", `{"code":"123456"}`).Is(400, "begin again")
		begun := w.Owner.Confirming(harness.Password).Post("/v1/auth/mfa/setup", "").Is(200, "otpauth://totp/Keyvend:owner@example.com")
		app := w.AppWith(begun.Text("secret"))
		w.Owner.Post("/v1/auth/mfa/verify-setup", `{"code":%q}`, app.Wrong()).Is(400, "wrong")
		signIn(w, harness.OwnerEmail, harness.Password).Is(200, "access_token")
		first := app.Code()
		recovery := w.Owner.Post("/v1/auth/mfa/verify-setup", `{"code":%q}`, first).Is(200).Text("recovery_codes.0")
		w.Owner.Get("/v1/auth/mfa/status").Is(200, `"enabled":true`)
		require.Zero(t, w.Rows("recovery_codes WHERE code_hash LIKE ?", "%"+recovery[:4]+"%"+recovery[5:9]+"%"))

		step := signIn(w, harness.OwnerEmail, harness.Password).Is(200, `"mfa_required":true`)
		require.NotContains(t, step.Body, "access_token")
		w.As(step.Text("mfa_token")).Get("/v1/auth/me").Is(401)
		finishSignIn(w, step, first).Is(401, "has been used")
		code := app.Code()
		w.As(finishSignIn(w, step, " "+code[:3]+" "+code[3:]+"\n").Is(200).Text("access_token")).Get("/v1/auth/me").Is(200, `"confirms_with":"code"`)
		finishSignIn(w, step, recovery).Is(401, "used already")

		approve := g.Held(harness.TransferPath, harness.TransferBody) + "/approve"
		w.Owner.Confirming(harness.Password).Post(approve, "").Is(403, "a password will not do", `"confirm_with":"code"`)
		w.Owner.Confirming(code).Post(approve, "").Is(403, "has been used")
		w.Owner.Confirming(strings.ToLower(recovery)).Post(approve, "").Is(200)
		w.Owner.Confirming(recovery).Post("/v1/auth/recovery-codes", "").Is(403, "has been used")
		w.Owner.Get("/v1/auth/factors").Is(200, `"recovery_codes_left":9`)

		w.Owner.Do("DELETE", "/v1/auth/mfa", `{"password":%q}`, harness.Password).Is(403)
		w.Owner.Do("DELETE", "/v1/auth/mfa", `{"code":%q}`, app.Code()).Is(204)
		w.Owner.Get("/v1/auth/factors").Is(200, `"factors":[]`, `"recovery_codes_left":0`)
		signIn(w, harness.OwnerEmail, harness.Password).Is(200, "access_token")
		w.Owner.Events("member.factor_added", "").Is(200, `"count":1`)
		w.Owner.Events("member.factor_removed", "").Is(200, `"count":1`)
	})
}

func TestOneCodeConfirmsOneOfManyRequestsAndOnlyOneThatIsDone(t *testing.T) {
	harness.AlwaysOnBoth(t, func(t *testing.T, w *harness.World) {
		app := w.Owner.AddApp()
		w.ProtectFunds()
		confirming := w.Owner.Confirming(app.Code())
		confirming.Post("/v1/agents", `{"name":"needs none"}`).Is(201)
		confirming.Post("/v1/agents", `{"name":"","bankr_api_access":"full"}`).Is(400)
		made := harness.AtOnce(6, func(int) int {
			return confirming.Post("/v1/agents", `{"name":"a","bankr_api_access":"full","allow_leasing":true}`).Status
		})
		require.Equal(t, map[int]int{201: 1, 403: 5}, harness.Tally(made))
	})
}

func TestGuessingIsLimitedForEachAccountAcrossServers(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		servers, other := []*harness.Instance{w.Server, w.Start("api")}, w.NewPerson("viewer")
		app := w.Owner.AddApp()
		token, wrong := signIn(w, harness.OwnerEmail, harness.Password).Text("mfa_token"), app.Wrong()
		guesses := harness.AtOnce(14, func(i int) int {
			if i%4 < 2 {
				return w.Owner.At(servers[i%2]).Confirming(wrong).Post("/v1/auth/recovery-codes", "").Status
			}
			return w.As("").At(servers[i%2]).Post("/v1/auth/mfa/verify", `{"code":%q,"mfa_token":%q}`, wrong, token).Status
		})
		require.Equal(t, 4, harness.Tally(guesses)[429])

		finishSignIn(w, signIn(w, harness.OwnerEmail, harness.Password), app.Code()).Is(429, "recovery code")
		finishSignIn(w, signIn(w, harness.OwnerEmail, harness.Password), app.Recovery[0]).Is(200)
		other.AddApp()
		w.Pass(15 * time.Minute)
		finishSignIn(w, signIn(w, harness.OwnerEmail, harness.Password), app.Code()).Is(200)
	})
}

func TestASecondStepEndsWithItsTimeOrWithThePersonsSignIns(t *testing.T) {
	w := harness.OnSQLite(t)
	app := w.Owner.AddApp()
	step := signIn(w, harness.OwnerEmail, harness.Password)
	w.Pass(10 * time.Minute)
	finishSignIn(w, step, app.Code()).Is(401, "begin again")
	step = signIn(w, harness.OwnerEmail, harness.Password)
	w.Owner.Post("/v1/auth/sign-out-elsewhere", "").Is(200)
	finishSignIn(w, step, app.Code()).Is(401, "begin again")
}

func TestWhereAFactorIsRequiredAPersonWithoutOneCanOnlyEnrol(t *testing.T) {
	t.Parallel()
	w := harness.New(t, storetest.SQLite)
	notices := w.Webhook()
	admin := w.Started().NewPerson("admin")
	key, browser := w.As(admin.Post("/v1/auth/api-keys", `{"name":"script"}`).Is(201).Text("api_key")), w.Browse(admin.Email)
	app := w.Owner.AddApp()
	require.Contains(t, harness.Receive(t, "a notice comes", notices).Get("text").Str, "owner[@]example[.]com has added a second factor")
	w.Owner.Put("/v1/org/security", `{"require_second_factor":true}`).Is(200, `"without_factor":["`+admin.Email+`"]`)

	var open []string
	for _, route := range slices.DeleteFunc(w.Routes(), signsOut) {
		method, path, _ := strings.Cut(route, " ")
		path = harness.PathParameter.ReplaceAllString(path, admin.ID)
		if isAPI(path) && w.As("").Do(method, path, "").Status == 401 && !slices.Contains([]int{401, 403}, key.Do(method, path, "").Status) {
			open = append(open, route)
		}
		if !isAPI(path) && strings.HasPrefix(w.As("").Do(method, path, "").Header.Get("Location"), "/login?next") && browser.Do(method, path, "").Header.Get("Location") != "/account?required=true" {
			open = append(open, route)
		}
	}
	require.ElementsMatch(t, open, []string{
		"GET /v1/auth/me", "GET /v1/auth/factors", "GET /v1/auth/mfa/status", "POST /v1/auth/mfa/verify-setup",
		"POST /account/app/begin", "POST /account/app", "POST /account/passkeys/begin", "POST /account/passkeys", "POST /account/sso/fresh",
	})
	browser.Get("/account?required=true").Is(200, "Your organisation requires one")
	key.Get("/v1/agents").Is(403, "requires a second factor")

	admin.AddApp()
	key.Get("/v1/agents").Is(200)
	browser.Get("/agents").Is(200)
	w.Owner.Put("/v1/org/security", `{"require_second_factor":false}`).Is(403, `"confirm_with":"code"`)
	w.Owner.Confirming(app.Code()).Put("/v1/org/security", `{"require_second_factor":false}`).Is(200)
}

func TestAListsConfirmationsEachWorkOnceAndForTheirOwnRequest(t *testing.T) {
	w := harness.OnSQLite(t)
	a, b, admin := w.Owner.NewAgent(""), w.Owner.NewAgent(""), w.NewPerson("admin")
	app := w.Owner.AddApp()
	w.ProtectFunds()
	const read, full, list = `{"bankr_api_access":"read"}`, `{"bankr_api_access":"full"}`, "/v1/auth/confirmations"
	digest := func(request, body string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(request+"\n"+body))) }
	again := `{"requests":["` + digest("PATCH "+a.Path, full) + `"]}`
	requests := fmt.Sprintf(`{"requests":[%q,%q,%q]}`, digest("PATCH "+a.Path, read), digest("PATCH "+b.Path, read), digest("POST "+list, again))
	w.Owner.Post(list, requests).Is(403)
	listed := w.Owner.Confirming(app.Code()).Post(list, requests).Is(200)
	forA := w.Owner.Confirming(listed.Text("confirmations.0"))

	forA.Patch(a.Path, full).Is(403, "another action")
	forA.Patch(b.Path, read).Is(403, "another action")
	admin.Confirming(listed.Text("confirmations.0")).Patch(a.Path, read).Is(403, "not yours")
	forA.Patch(a.Path, read).Is(200)
	a.Update(`"bankr_api_access":"none"`)
	forA.Patch(a.Path, read).Is(403, "used already")
	w.Owner.Confirming(listed.Text("confirmations.2")).Post(list, again).Is(403, "another list")
	w.Pass(10 * time.Minute)
	w.Owner.Confirming(listed.Text("confirmations.1")).Patch(b.Path, read).Is(403, "expired")
}

func TestTheClientSignsInAndConfirmsWithCodes(t *testing.T) {
	w := harness.OnSQLite(t)
	app, ctx := w.Owner.AddApp(), t.Context()
	w.ProtectFunds()
	anyone, err := client.New(w.Server.URL, "")
	require.NoError(t, err)
	step, err := anyone.SignIn(ctx, harness.OwnerEmail, harness.Password)
	require.NoError(t, err)
	require.True(t, step.MFARequired)
	token, err := anyone.FinishSignIn(ctx, step.MFAToken, app.Code())
	require.NoError(t, err)

	owner, err := client.New(w.Server.URL, token.AccessToken)
	require.NoError(t, err)
	_, err = owner.Invite(ctx, "admin", "")
	require.ErrorIs(t, err, client.ErrUnconfirmed)
	require.ErrorIs(t, err, client.ErrForbidden)
	_, err = owner.Invite(client.Confirmed(ctx, app.Code()), "admin", "")
	require.NoError(t, err)
}

func TestGuessedCodesDoNotKeepAPersonFromChangingAStolenPassword(t *testing.T) {
	w := harness.OnSQLite(t)
	browser, app := w.Browse(harness.OwnerEmail), w.Owner.AddApp()
	step := signIn(w, harness.OwnerEmail, harness.Password)
	for range 10 {
		finishSignIn(w, step, app.Wrong()).Is(401)
	}
	change := []string{"current", harness.Password, "next", "marker-password-that-is-new"}
	browser.Submit("/settings/password", change...).Is(403, "needs a code")
	browser.Submit("/settings/password", append(change, "confirmation", app.Recovery[0])...).Is(303)
	finishSignIn(w, step, app.Recovery[1]).Is(401, "begin again")
}

func TestWrongPasswordsInConfirmationsAreCountedAcrossServers(t *testing.T) {
	w := harness.OnSQLite(t)
	servers := []*harness.Instance{w.Server, w.Start("api")}
	for i := range 10 {
		w.Owner.At(servers[i%2]).Confirming("a guess").Post("/v1/auth/mfa/setup", "").Is(403, "not your password")
	}
	w.Owner.Confirming(harness.Password).Post("/v1/auth/mfa/setup", "").Is(429)
	signIn(w, harness.OwnerEmail, harness.Password).Is(200)
}
