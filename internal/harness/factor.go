package harness

import (
	"strconv"
	"strings"
	"time"

	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
)

// Confirming returns the actor sending a password or a code with each request.
func (a Actor) Confirming(proof string) Actor { return a.With("X-Auth-Confirm", proof) }

// ProtectFunds turns that on for the operator's organisation.
func (w *World) ProtectFunds() {
	w.Owner.Put("/v1/org/security", `{"protect_funds":true}`).Is(200, `"protect_funds":true`)
}

// App is a person's authenticator app.
type App struct {
	w        *World
	secret   string
	Recovery []string
}

// AppWith returns an app that has been given a key.
func (w *World) AppWith(secret string) *App { return &App{w: w, secret: secret} }

// AddApp gives a person who has a password their first factor.
func (a Actor) AddApp() *App {
	app := a.w.AppWith(a.Confirming(Password).Post("/v1/auth/mfa/setup", "").Is(200).Text("secret"))
	for _, code := range gjson.Get(a.Post("/v1/auth/mfa/verify-setup", `{"code":%q}`, app.Code()).Is(200).Body, "recovery_codes").Array() {
		app.Recovery = append(app.Recovery, code.Str)
	}
	return app
}

// Code moves the clock on to a code that has not been used.
func (app *App) Code() string {
	app.w.Pass(30 * time.Second)
	return app.CodeAt(app.w.Now())
}

// CodeAt is what the app shows at a time.
func (app *App) CodeAt(at time.Time) string {
	code, err := totp.GenerateCode(app.secret, at)
	require.NoError(app.w.T, err)
	return code
}

// Wrong returns six digits that are not the app's code now, nor a step before or after.
func (app *App) Wrong() string {
	var near string
	for steps := -2; steps <= 2; steps++ {
		near += app.CodeAt(app.w.Now().Add(time.Duration(steps)*30*time.Second)) + " "
	}
	for digit := 0; ; digit++ {
		if code := strings.Repeat(strconv.Itoa(digit), 6); !strings.Contains(near, code) {
			return code
		}
	}
}
