package api_test

import (
	"regexp"
	"testing"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

func TestTheSetUpLinkMakesTheFirstOwnerOnce(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.NewEmpty(t, kind).Set("KEYVEND_ADMIN_EMAIL", "", "KEYVEND_ADMIN_PASSWORD", "")
		w.Server = w.Start()
		link := regexp.MustCompile(`/setup\?token=(\w+)`).FindStringSubmatch(w.Server.Output.String())
		w.As("").Post("/v1/auth/signup", `{"email":"early@example.com","password":%q}`, harness.Password).Is(403, "once the operator")
		w.As("").Get("/setup?token=guess").Is(403)

		visitor := w.As("").Following(w.As("").Get(link[0]).Is(200))
		visitor.Submit("/setup", "token", "guess", "email", harness.OwnerEmail, "password", harness.Password).Is(403)
		visitor.Submit("/setup", "token", link[1], "email", harness.OwnerEmail, "password", "short").Is(400, "at least 8", harness.OwnerEmail)
		visitor.Submit("/setup", "token", link[1], "email", " Owner@Example.com ", "password", harness.Password).Is(303)
		visitor.Submit("/setup", "token", link[1], "email", "second@example.com", "password", harness.Password).Is(303)

		w.SignIn("OWNER@example.com\n", harness.Password+"\n").Get("/v1/auth/me").Is(200, `"role":"owner"`)
		w.As("").Post("/v1/auth/token", `{"email":"second@example.com","password":%q}`, harness.Password).Is(401)
	})
}

func TestSignUpIsClosedByDefault(t *testing.T) {
	t.Parallel()
	w := harness.New(t, storetest.SQLite).Set("KEYVEND_OPEN_SIGNUP", "").Started()
	w.As("").Post("/v1/auth/signup", `{"email":"new@example.com","password":%q}`, harness.Password).Is(403, "closed")
	w.Visitor().Submit("/signup", "email", "new@example.com", "password", harness.Password).Is(403)
}
