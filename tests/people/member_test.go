package people_test

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestAViewerSeesWhatAMemberSeesAndChangesNothing(t *testing.T) {
	w := harness.OnSQLite(t)
	g, vault := w.WalletAgent("approve", ""), w.Owner.NewVault()
	viewer, member := w.NewPerson("viewer"), w.NewPerson("member")
	w.Owner.Put(vault+"/secrets/db/password", `{"value":"marker-value"}`).Is(201)
	for _, person := range []harness.Person{viewer, member} {
		w.Owner.Post(vault+"/policies", `{"principal_type":"user","principal_id":%q,"secret_path_pattern":"**","permissions":["read","write","delete"]}`, person.ID).Is(201)
	}
	ids := map[string]string{
		":agent": g.ID, ":lease": g.Lease(""), ":vault": harness.IDOf(vault), "*": "db/password", ":approval": harness.IDOf(g.Held(harness.TransferPath, harness.TransferBody)),
	}
	viewers, members := w.Browse(viewer.Email), w.Browse(member.Email)
	ownAccount := regexp.MustCompile(`^/(v1/auth/|account|settings/(api-keys|password)|cli/|log|sign|setup|join|reset)`).MatchString
	changes := func() int {
		return w.Rows("audit_events WHERE action NOT IN ('access.denied', 'secret.read', 'audit.exported')")
	}
	before := changes()

	for _, route := range w.Routes() {
		method, path, _ := strings.Cut(route, " ")
		path = harness.PathParameter.ReplaceAllStringFunc(path, func(name string) string { return cmp.Or(ids[name], member.ID) })
		as, asMember, body := viewers, members, "value=v&path=db/password&replace=on&role=member"
		if isAPI(path) {
			as, asMember, body = viewer.Actor, member.Actor, `{"value":"v"}`
		}
		switch {
		case method == "GET":
			assert.Equal(t, asMember.Get(path).Status, as.Get(path).Status, route)
		case !ownAccount(path):
			assert.GreaterOrEqual(t, as.Do(method, path, body).Status, 400, route)
		}
	}
	require.Equal(t, before, changes())

	viewer.Get(vault+"/secrets/db/password").Is(200, "marker-value")
	viewer.Post(g.LeasePath(), "").Is(403, "your role is viewer")
	w.As(viewer.Post("/v1/auth/api-keys", `{"name":"reports"}`).Is(201).Text("api_key")).Get("/v1/org/spend").Is(200)
	for _, page := range []string{"/", "/agents/" + g.ID, "/agents/" + g.ID + "/wallet", "/vaults/" + ids[":vault"], "/leases"} {
		actions := regexp.MustCompile(`hx-post="[^"]+"`).FindAllString(viewers.Get(page).Is(200).Body, -1)
		assert.Empty(t, slices.DeleteFunc(actions, func(action string) bool { return strings.Contains(action, "/reveal") }), page)
	}
}

func TestAnInvitationIsForAViewerUnlessAnotherRoleIsNamed(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		made := w.Owner.Post("/v1/org/invitations", `{"label":" <b>Dev</b> "}`).Is(201, `"role":"viewer"`)
		other := w.Owner.Post("/v1/org/invitations", `{"role":" Admin"}`).Is(201, `"role":"admin"`)
		listed := w.Owner.Get("/v1/org/invitations").Is(200)
		require.Equal(t, "<b>Dev</b>", listed.Text("invitations.0.label"))
		require.NotContains(t, listed.Body, "token=")
		w.Browse(harness.OwnerEmail).Get("/settings").Is(200, "&lt;b&gt;Dev", "<option selected>viewer")

		w.Owner.Delete("/v1/org/invitations/" + other.Text("id")).Is(204)
		w.Join(other.Text("url"), "late@example.com").Is(404)
		w.Join(made.Text("url"), "dev@example.com").Is(303)
		w.SignIn("dev@example.com", harness.Password).Get("/v1/auth/me").Is(200, `"role":"viewer"`)
	})
}

func TestAnOwnersLinkResetsAPasswordOnceAndKeepsTheFactors(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		const next = "marker-password-that-is-new"
		colleague := w.NewPerson("member")
		app, path := colleague.AddApp(), "/v1/org/members/"+colleague.ID+"/password-reset"
		w.As("").Get("/login").Is(200, "Ask an owner for a link")
		w.NewPerson("admin").Confirming(harness.Password).Post(path, "").Is(403, "owner")
		w.Owner.Post(path, "").Is(403, needsPassword)
		offer := func(by harness.Actor) string {
			_, token, _ := strings.Cut(by.Confirming(harness.Password).Post(path, "").Is(201).Text("url"), "/reset?token=")
			return token
		}
		use := func(token, password string) harness.Answer {
			return w.Visitor().Submit("/reset", "token", token, "password", password)
		}

		former := w.NewPerson("owner")
		theirs := offer(former.Actor)
		w.Owner.Patch("/v1/org/members/"+former.ID, `{"role":"admin"}`).Is(200)
		use(theirs, next).Is(404)

		replaced, token := offer(w.Owner), offer(w.Owner)
		use(replaced, next).Is(404)
		use(token, "short").Is(400, "at least 8")
		uses := harness.AtOnce(3, func(int) int { return use(token, next).Status })
		require.Equal(t, map[int]int{303: 1, 404: 2}, harness.Tally(uses))

		colleague.Get("/v1/auth/me").Is(401)
		step := signIn(w, colleague.Email, next).Is(200, `"mfa_required":true`)
		finishSignIn(w, step, app.Code()).Is(200, "access_token")

		late := offer(w.Owner)
		w.Pass(24 * time.Hour)
		use(late, next).Is(404, "expired")
	})
}

func TestSigningOutElsewhereLeavesThisSignInAndTheAPIKeys(t *testing.T) {
	w := harness.OnSQLite(t)
	here, there, terminal := w.Browse(harness.OwnerEmail), w.Browse(harness.OwnerEmail), w.SignIn(harness.OwnerEmail, harness.Password)
	here = here.Following(here.Submit("/account/sign-out-elsewhere").Is(303))
	here.Get("/account").Is(200, "Your other sign-ins have ended")
	there.Get("/account").Is(303)
	terminal.Get("/v1/auth/me").Is(401)

	renewed := w.As(w.Owner.Post("/v1/auth/sign-out-elsewhere", "").Is(200).Text("access_token"))
	renewed.Get("/v1/auth/me").Is(200)
	here.Get("/account").Is(303)
}
