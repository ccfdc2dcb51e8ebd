package api_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

func TestAFormFromElsewhereIsRefused(t *testing.T) {
	w := harness.OnSQLite(t)
	g, owner := w.Owner.NewAgent(""), w.Browse(harness.OwnerEmail)
	for _, token := range []string{"", "guess", w.Browse(harness.OwnerEmail).Header.Get("X-CSRF-Token")} {
		owner.With("X-CSRF-Token", token).Submit("/agents/"+g.ID+"/leases").Is(403, "another site")
	}
	w.As("").Submit("/login", "email", harness.OwnerEmail, "password", harness.Password).Is(403)
	owner.Post(g.LeasePath(), "").Is(401)
	require.Empty(t, w.Bankr.Keys())

	leased := owner.Submit("/agents/"+g.ID+"/leases").Is(200, "bk_usr_")
	require.True(t, w.Bankr.Keys()[0].Permissions["readOnly"])
	require.Equal(t, "no-store", leased.Header.Get("Cache-Control"))
	require.Equal(t, "DENY", leased.Header.Get("X-Frame-Options"))
	require.Contains(t, leased.Header.Get("Content-Security-Policy"), "script-src 'self';")
}

func TestSignInReturnsOnlyToThisSiteAndSignOutEndsItOnTheServer(t *testing.T) {
	t.Parallel()
	w := harness.New(t, storetest.SQLite).Set("KEYVEND_PUBLIC_URL", "https://keyvend.example.com/").Started()
	for next, want := range map[string]string{"/audit?page=2": "/audit?page=2", "//example.org": "/", `/\example.org`: "/", "/\t/example.org": "/", "https://example.org": "/"} {
		got := w.Visitor().Submit("/login", "email", harness.OwnerEmail, "password", harness.Password, "next", next).Is(303)
		require.Equal(t, want, got.Header.Get("Location"))
		require.Regexp(t, `^__Host-.*HttpOnly; Secure; SameSite=Lax`, got.Header.Get("Set-Cookie"))
	}
	owner, member := w.Browse(harness.OwnerEmail), w.NewPerson("member")
	membersBrowser := w.Browse(member.Email)
	owner.Submit("/settings/members/" + member.ID + "/delete").Is(200)
	membersBrowser.Get("/").Is(303)
	owner.Submit("/logout").Is(303)
	owner.Get("/").Is(303)
}
