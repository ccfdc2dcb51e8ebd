package e2e

import (
	"encoding/csv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/services/store/storetest"
)

func TestAFormFromElsewhereIsRefused(t *testing.T) {
	w := onSQLite(t)
	g, owner := w.owner.newAgent(""), w.browse(ownerEmail)
	for _, token := range []string{"", "guess", w.browse(ownerEmail).header.Get("X-CSRF-Token")} {
		owner.with("X-CSRF-Token", token).submit("/agents/"+g.id+"/leases").is(403, "another site")
	}
	w.as("").submit("/login", "email", ownerEmail, "password", password).is(403)
	owner.post(g.leasePath(), "").is(401)
	require.Empty(t, w.bankr.Keys())

	leased := owner.submit("/agents/"+g.id+"/leases").is(200, "bk_usr_")
	require.True(t, w.bankr.Keys()[0].Permissions["readOnly"])
	require.Equal(t, "no-store", leased.header.Get("Cache-Control"))
	require.Equal(t, "DENY", leased.header.Get("X-Frame-Options"))
	require.Contains(t, leased.header.Get("Content-Security-Policy"), "script-src 'self';")
}

func TestSignInReturnsOnlyToThisSiteAndSignOutEndsItOnTheServer(t *testing.T) {
	t.Parallel()
	w := newWorld(t, storetest.SQLite).set("KEYVEND_PUBLIC_URL", "https://keyvend.example.com/").started()
	for next, want := range map[string]string{"/audit?page=2": "/audit?page=2", "//example.org": "/", `/\example.org`: "/", "/\t/example.org": "/", "https://example.org": "/"} {
		got := w.visitor().submit("/login", "email", ownerEmail, "password", password, "next", next).is(303)
		require.Equal(t, want, got.header.Get("Location"))
		require.Regexp(t, `^__Host-.*HttpOnly; Secure; SameSite=Lax`, got.header.Get("Set-Cookie"))
	}
	owner, member := w.browse(ownerEmail), w.newPerson("member")
	membersBrowser := w.browse(member.email)
	owner.submit("/settings/members/" + member.id + "/delete").is(200)
	membersBrowser.get("/").is(303)
	owner.submit("/logout").is(303)
	owner.get("/").is(303)
}

func TestTheAuditExportIsWholeAndHoldsNoFormula(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		g := w.owner.newAgent(`"name":"=cmd|'/c calc'!A1;=1"`)
		for range 1010 {
			g.post("/v1/auth/agent-token", `{"api_key":%q}`, g.key).is(200)
		}
		owner, query := w.browse(ownerEmail), "/audit/export?actor_id="+g.id
		rows, err := csv.NewReader(strings.NewReader(owner.get(query).is(200).body)).ReadAll()
		require.NoError(t, err)
		require.Len(t, rows, 1012)
		require.Equal(t, "'=cmd|'/c calc'!A1;'=1", rows[1][4])

		var ids []string
		for line := range strings.Lines(owner.get(query + "&format=jsonl").is(200).body) {
			ids = append(ids, gjson.Get(line, "id").Str)
		}
		require.Len(t, tally(ids), 1011)
		today := w.now().UTC().Format("2006-01-02")
		require.Positive(t, w.owner.get("/v1/audit/events?to="+today).number("count"), "a date includes its whole day")
		require.Zero(t, w.owner.get("/v1/audit/events?from=2999-01-01T00:00:00+02:00").is(200).number("count"))
	})
}
