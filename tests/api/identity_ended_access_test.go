package api_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/store"
)

func changePassword(w *harness.World, email string) {
	w.Browse(email).Submit("/settings/password", "current", harness.Password, "next", harness.Password).Is(303)
}

func TestAPersonIsJudgedWhenTheChangeIsMade(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		admin := w.NewPerson("admin")
		member := "/v1/org/members/" + admin.ID
		refused := func(by harness.Actor, status int, end func()) {
			t.Helper()
			finish := by.Late(http.MethodPost, "/v1/vaults", `{"name":"late"}`)
			end()
			finish().Is(status)
			require.Zero(t, w.Rows("vaults WHERE name = 'late'"))
		}
		newKey := func(fields string) harness.Answer {
			return admin.Post("/v1/auth/api-keys", `{"name":"k"%s}`, fields).Is(201)
		}

		refused(admin.Actor, 403, func() { w.Owner.Patch(member, `{"role":"member"}`).Is(200) })
		w.Owner.Patch(member, `{"role":"admin"}`).Is(200)

		key := newKey("")
		refused(w.As(key.Text("api_key")), 401, func() { admin.Delete("/v1/auth/api-keys/" + key.Text("key.id")).Is(204) })
		refused(w.As(newKey(`,"expires_at":"`+w.In(time.Minute)+`"`).Text("api_key")), 401, func() { w.Pass(2 * time.Minute) })

		other := w.SignIn(admin.Email, harness.Password)
		refused(other, 401, func() { other.Delete("/v1/auth/token").Is(204) })

		lasting := w.As(newKey("").Text("api_key"))
		unaffected := lasting.Late(http.MethodPost, "/v1/vaults", `{"name":"by key"}`)
		refused(admin.Actor, 401, func() { changePassword(w, admin.Email) })
		unaffected().Is(201)

		refused(lasting, 401, func() { w.Owner.Delete(member).Is(204) })
	})
}

func TestAnAgentIsJudgedWhenTheChangeIsMade(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		vault := w.Owner.NewVault()
		for _, end := range []func(*harness.Agent){
			func(g *harness.Agent) { w.Owner.Post(g.Path+"/rotate-key", "").Is(200) },
			func(g *harness.Agent) { g.Delete("/v1/auth/token").Is(204) },
			func(g *harness.Agent) { g.Update(`"is_active":false`) },
		} {
			g := w.Owner.LeasingAgent("")
			approval := g.AskToLease("")
			g.Grant(vault, "**", "write", "")
			g.Exchange()
			late := []func() harness.Answer{
				g.Late(http.MethodPost, g.LeasePath(), "{}"),
				g.Late(http.MethodPut, vault+"/secrets/a", `{"value":"v"}`),
				g.Late(http.MethodPost, approval+"/cancel", "{}"),
				g.Late(http.MethodPost, "/mcp", `{"jsonrpc":"2.0","id":1,"method":"tools/list"}`),
			}
			end(g)
			for _, finish := range late {
				finish().Is(401)
			}
		}
		require.Zero(t, w.Rows("leases")+w.Rows("secrets")+w.Rows("approvals WHERE status <> 'pending'"))
	})
}

func TestAFormThatChangesNothingIsJudgedOnceItIsIn(t *testing.T) {
	w := harness.OnSQLite(t)
	admin := w.NewPerson("admin")
	finish := w.Browse(admin.Email).Late(http.MethodPost, "/settings/bankr/test", "a=b")
	w.Owner.Patch("/v1/org/members/"+admin.ID, `{"role":"member"}`).Is(200)
	finish().Is(403)
}

func TestOwnersWhoDemoteEachOtherAtOnceLeaveOne(t *testing.T) {
	harness.AlwaysOnBoth(t, func(t *testing.T, w *harness.World) {
		second := w.NewPerson("owner")
		actors, targets := []harness.Actor{w.Owner, second.Actor}, []string{second.ID, w.Owner.Get("/v1/auth/me").Text("id")}
		statuses := harness.AtOnce(2, func(i int) int { return actors[i].Patch("/v1/org/members/"+targets[i], `{"role":"member"}`).Status })
		require.ElementsMatch(t, []int{200, 403}, statuses)
	})
}

func TestADemotedAdminLosesThePoliciesThatTheyGaveThemselves(t *testing.T) {
	harness.OnBoth(t, func(_ *testing.T, w *harness.World) {
		admin, vault := w.NewPerson("admin"), w.Owner.NewVault()
		grant := func(by harness.Actor, path string) string {
			w.Owner.Put(vault+"/secrets/"+path, `{"value":"v"}`).Is(201)
			return by.Post(vault+"/policies", `{"principal_type":"user","principal_id":%q,"secret_path_pattern":%q,"permissions":["read"]}`, admin.ID, path).Is(201).Text("id")
		}
		grant(admin.Actor, "own")
		grant(w.Owner, "given")
		admin.Put(vault+"/policies/"+grant(w.Owner, "widened"), `{"secret_path_pattern":"**"}`).Is(200)
		w.Owner.Patch("/v1/org/members/"+admin.ID, `{"role":"member"}`).Is(200)
		admin.Get(vault + "/secrets/own").Is(403)
		admin.Get(vault + "/secrets/given").Is(200)
	})
}

func TestAnExpiringAPIKeyMakesNoneThatOutlastsIt(t *testing.T) {
	w := harness.OnSQLite(t)
	parent := w.As(w.Owner.Post("/v1/auth/api-keys", `{"name":"k","expires_at":%q}`, w.In(time.Hour)).Is(201).Text("api_key"))
	child := w.As(parent.Post("/v1/auth/api-keys", `{"name":"k"}`).Is(201).Text("api_key"))
	child.Get("/v1/auth/me").Is(200)
	w.Pass(2 * time.Hour)
	child.Get("/v1/auth/me").Is(401)
}

func TestAPasswordChangeWithdrawsInvitations(t *testing.T) {
	w := harness.OnSQLite(t)
	link := "/join?token=" + w.Invite("owner")
	w.As("").Get(link).Is(200)
	changePassword(w, harness.OwnerEmail)
	w.As("").Get(link).Is(404)
}

func TestAnAgentsTokensFollowItsNarrowedLife(t *testing.T) {
	w := harness.OnSQLite(t)
	shortened, expired := w.Owner.NewAgent(""), w.Owner.NewAgent("")
	shortened.Update(`"token_ttl_seconds":60`)
	expired.Update(`"expires_at":"` + w.In(time.Minute) + `"`)
	shortened.Get(shortened.Path).Is(200)
	w.Pass(2 * time.Minute)
	shortened.Get(shortened.Path).Is(401, "expired")
	expired.Update(`"expires_at":null`)
	expired.Get(expired.Path).Is(401)
	expired.Exchange().Get(expired.Path).Is(200)
}

func TestALeaseFromAFormerWalletIsNotRenewed(t *testing.T) {
	w := harness.OnSQLite(t)
	g := w.Owner.LeasingAgent("")
	renew := g.KeyPath(g.Lease("")) + "/renew"
	g.Post(renew, "").Is(200)
	g.Update(`"bankr_wallet_id":"wlt_other"`)
	g.Post(renew, "").Is(403, "no longer the agent's wallet")
}

func TestAProxyTokenEndsWithTheCredentialThatMadeIt(t *testing.T) {
	harness.OnBoth(t, func(_ *testing.T, w *harness.World) {
		g, member := w.Owner.LeasingAgent(""), w.NewPerson("member")
		path := g.KeyPath(g.Lease(`{"ttl_seconds":86400}`)) + "/proxy-token"
		made := func(by harness.Actor) harness.Actor {
			bearer := w.As(by.Post(path, "").Is(200).Text("token"))
			bearer.Chat().Is(200)
			return bearer
		}
		first, second := member.Post("/v1/auth/api-keys", `{"name":"k"}`).Is(201), member.Post("/v1/auth/api-keys", `{"name":"k"}`).Is(201)
		owners, bySecondKey := made(w.Owner), made(w.As(second.Text("api_key")))

		bearer := made(w.As(first.Text("api_key")))
		member.Delete("/v1/auth/api-keys/" + first.Text("key.id")).Is(204)
		bearer.Chat().Is(401)

		bearer = made(member.Actor)
		changePassword(w, member.Email)
		bearer.Chat().Is(401)

		bySecondKey.Chat().Is(200)
		w.Owner.Delete("/v1/org/members/" + member.ID).Is(204)
		bySecondKey.Chat().Is(401)

		bearer = made(g.Actor)
		g.Delete("/v1/auth/token").Is(204)
		bearer.Chat().Is(401)

		outlasting := made(g.Exchange().Actor)
		w.Pass(2 * time.Hour)
		w.Prune()
		bearer.Chat().Is(401)
		outlasting.Chat().Is(200)
		owners.Chat().Is(200)
	})
}

func TestAnOrganisationHoldsOnlySoManyMembersAndAgents(t *testing.T) {
	w := harness.OnSQLite(t)
	w.Unchecked = true // the search for secrets would read every row
	w.Owner.NewAgent("")
	invitation, browser := w.Invite("member"), w.Browse(harness.OwnerEmail)
	w.WithDatabase(func(db *store.DB) {
		harness.Multiply(t, db, "users", "true", 1, 5000, map[string]string{"id": "id(n)", "email": "text(n)"})
		harness.Multiply(t, db, "agents", "true", 1, 50_000, map[string]string{"id": "id(n)", "key_hash": "text(n)"})
	})
	w.Owner.Post("/v1/agents", `{"name":"one more"}`).Is(400, "50000 agents")
	browser.Submit("/settings/invitations", "role", "member").Is(400, "5000 members")
	w.Visitor().Submit("/join", "token", invitation, "email", "late@example.com", "password", harness.Password).Is(400, "5000 members")
}
