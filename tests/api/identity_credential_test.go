package api_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestAPersonsAPIKeyEndsWithItsTokens(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		made := w.Owner.Post("/v1/auth/api-keys", `{"name":"script"}`).Is(201)
		key := w.As(made.Text("api_key"))
		token := w.As(w.As("ignored on a public route").Post("/v1/auth/api-key-token", `{"api_key":%q}`, key.Token).Is(200).Text("access_token"))
		token.Get("/v1/auth/me").Is(200)
		require.NotContains(t, w.Owner.Get("/v1/auth/api-keys").Is(200, "script").Body, key.Token)
		w.Owner.Delete("/v1/auth/api-keys/" + made.Text("key.id")).Is(204)
		key.Get("/v1/auth/me").Is(401)
		token.Get("/v1/auth/me").Is(401)

		brief := w.As(w.Owner.Post("/v1/auth/api-keys", `{"name":"brief","expires_at":%q}`, w.In(time.Hour)).Is(201).Text("api_key"))
		brief.Get("/v1/auth/me").Is(200)
		w.Pass(time.Hour)
		brief.Get("/v1/auth/me").Is(401)
	})
}

func TestADeviceGetsItsTokenOnceAndOnlyAfterAPersonConfirms(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		nobody, browser := w.As(""), w.Browse(harness.OwnerEmail)
		start := func() (userCode string, poll func() harness.Answer) {
			code := nobody.Post("/v1/auth/device/code", `{"client_id":"cli","email":"ignored"}`).Is(200, "/cli/verify")
			return code.Text("user_code"), func() harness.Answer {
				return nobody.Post("/v1/auth/device/token", `{"device_code":%q,"grant_type":"any"}`, code.Text("device_code"))
			}
		}
		code, poll := start()
		browser.Get("/cli/verify?code="+code).Is(200, code)
		poll().Is(200, `{"error":"authorization_pending"}`)
		browser.Submit("/cli/verify", "code", " "+strings.ToLower(strings.ReplaceAll(code, "-", " ")), "decision", "confirm").Is(303)
		w.As(poll().Is(200, harness.OwnerEmail, "user_id", "org_id").Text("access_token")).Get("/v1/auth/me").Is(200)
		poll().Is(200, "expired_token")

		code, poll = start()
		browser.Submit("/cli/verify", "code", code, "decision", "deny").Is(303)
		poll().Is(200, "access_denied")

		_, poll = start()
		w.Pass(11 * time.Minute)
		poll().Is(200, "expired_token")
	})
}
