package api_test

import (
	"fmt"
	"html"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

// browsing is the owner at the dashboard, as htmx asks.
func browsing(w *harness.World) harness.Actor {
	return w.Browse(harness.OwnerEmail).With("HX-Request", "true")
}

var restsOn = regexp.MustCompile(`data-rests-on="([^"]+)"`)

// stays reports whether a refresh of the page would leave an action's answer on it.
func stays(t *testing.T, answer, page harness.Answer) bool {
	state := restsOn.FindStringSubmatch(answer.Is(200).Body)
	require.NotNil(t, state, "it rests on no state: %s", answer.Body)
	return strings.Contains(page.Is(200).Body, `data-state="`+state[1]+`"`)
}

func TestAnAnswerLeavesWhenItsStateMovesOn(t *testing.T) {
	w := harness.OnSQLite(t)
	owner, g, vault := browsing(w), w.Owner.LeasingAgent(""), w.Owner.NewVault()
	agent := g.Path[3:]
	check := func(name, page string, answer harness.Answer, moveOn func()) {
		require.True(t, stays(t, answer, owner.Get(page)), name)
		moveOn()
		require.False(t, stays(t, answer, owner.Get(page)), name)
	}
	check("paused", "/", owner.Submit("/pause"), func() { w.Owner.Post("/v1/org/resume", "").Is(200) })
	check("resumed", "/agents", owner.Submit("/resume"), func() { w.Owner.Post("/v1/org/pause", "").Is(200) })
	w.Owner.Post("/v1/org/resume", "").Is(200)
	check("stopped", agent, owner.Submit(agent+"/deactivate"), func() { g.Update(`"is_active":true`) })
	check("rotated", agent+"/settings", owner.Submit(agent+"/rotate-key"), func() { w.Owner.Post(g.Path+"/rotate-key", "").Is(200) })
	check("required", "/settings/nodes", owner.Submit("/settings/nodes/require", "require_attested", "true"),
		func() { w.Owner.Put("/v1/org/shroud-settings", `{"require_attested":false}`).Is(200) })

	w.Owner.Put(vault+"/secrets/db", `{"value":"first"}`).Is(201)
	reveal := vault[3:] + "/secrets/reveal?path=db"
	check("replaced", vault[3:], owner.Submit(reveal), func() { w.Owner.Put(vault+"/secrets/db", `{"value":"second"}`).Is(201) })
	check("deleted", vault[3:], owner.Submit(reveal), func() { w.Owner.Delete(vault + "/secrets/db").Is(204) })

	check("withdrawn", "/settings", owner.Submit("/settings/invitations", "role", "member"), func() {
		owner.Submit(regexp.MustCompile(`/settings/invitations/[^"]+`).FindString(owner.Get("/settings").Body)).Is(200)
	})

	made := owner.Submit("/agents", "name", "new")
	id := w.Owner.Get("/v1/agents?name=new").Text("agents.0.id")
	w.Owner.Patch("/v1/agents/"+id, `{"is_active":false}`).Is(200)
	check("a new agent's key, which a stop leaves good", "/agents/new?made="+id, made, func() { w.Owner.Delete("/v1/agents/" + id).Is(204) })
}

func TestEveryPageLeadsWithAKeyUntilBankrConfirmsItDead(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		owner := browsing(w)
		revoked, stopped, deleted := w.Owner.LeasingAgent(""), w.AgentWithLease(`"name":"stopped"`), w.AgentWithLease(`"name":"deleted"`)
		lease := revoked.Lease("")
		w.Fail(sandbox.Revoke, sandbox.Fault{Status: 503})

		answer := owner.Submit(revoked.Path[3:]+"/leases/"+lease+"/revoke").Is(200, "not confirmed")
		owner.Submit(stopped.Path[3:] + "/deactivate").Is(200)
		owner.Submit(deleted.Path[3:] + "/delete").Is(200)
		for _, page := range []string{"/agents", stopped.Path[3:], "/vaults"} {
			lead, _, _ := strings.Cut(owner.Get(page).Is(200).Body, "<h1>")
			require.Regexp(t, `(?s)3 keys may still work at Bankr.*deleted, lease`, lead, page)
			require.Contains(t, lead, "stopped, lease", page)
		}
		require.True(t, stays(t, answer, owner.Get(revoked.Path[3:])))

		w.Bankr.SetFaults(nil)
		w.Hurry("no page speaks of them", func() bool { return !strings.Contains(owner.Get("/agents").Body, "may still work") })
		require.True(t, w.NoKeyLives())
		require.False(t, stays(t, answer, owner.Get(revoked.Path[3:])))
	})
}

func TestAReviewShowsItsGrantAsItStandsNow(t *testing.T) {
	w := harness.OnSQLite(t)
	owner, approval := browsing(w), w.Owner.NewAgent("").AskToLease("")
	w.Owner.Post(approval+"/decide", `{"decision":"approve","grant_ttl_seconds":3300}`).Is(200)
	owner.Get(approval[3:]).Is(200, "in 55 min")

	policies := w.Owner.SystemVault() + "/policies"
	policy := policies + "/" + w.Owner.Get(policies).Text("policies.0.id")
	w.Owner.Put(policy, `{"expires_at":%q}`, w.In(10*time.Minute)).Is(200)
	require.NotContains(t, owner.Get(approval[3:]).Is(200, "in 10 min").Body, "in 55 min")

	w.Owner.Delete(policy).Is(204)
	require.NotContains(t, owner.Get(approval[3:]).Is(200, "It has ended.").Body, "Grant ends")
	require.Equal(t, "true", w.Owner.Get(approval).Text("grant.ended"))
}

func TestAPolicyThatDoesNothingSaysSo(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		owner, system, vault, other := browsing(w), w.Owner.SystemVault(), w.Owner.NewVault(), w.Owner.NewVault()
		g, scoped := w.Owner.NewAgent(""), w.Owner.NewAgent(`"scopes":["db/*"]`)
		confined := w.Owner.NewAgent(fmt.Sprintf(`"vault_ids":[%q]`, harness.IDOf(other)))
		member := w.NewPerson("member").Email
		for _, c := range []struct{ vault, who, pattern, permission, why string }{
			{system, g.ID, "agents/<agent id>/bankr/*", "write", "takes write on agents/" + g.ID},
			{system, g.ID, "agents/" + g.ID + "/bankr/*", "read", "takes write"},
			{system, g.ID, "agents/" + g.ID + "/bankr/*", "write", ""},
			{system, g.ID, "agents/**", "write", "Another of their policies"},
			{system, confined.ID, "agents/**", "write", ""},
			{system, scoped.ID, "agents/**", "write", "scopes"},
			{system, member, "**", "write", "a person needs none"},
			{vault, confined.ID, "db/*", "read", "confine it to other vaults"},
			{other, confined.ID, "db/*", "read", ""},
			{vault, scoped.ID, "keys/*", "read", "scopes"},
			{vault, scoped.ID, "**", "read", ""},
			{vault, g.ID, "db/*", "read", ""},
			{vault, g.ID, "db/*", "read", "Another of their policies"},
			{vault, g.ID, "db/password", "read", "Another of their policies"},
			{vault, g.ID, "db/*", "write", ""},
			{vault, g.ID, "agents/{id}/x", "read", "placeholder"},
			{vault, g.ID, "db/*/**", "read", ""},
			{vault, g.ID, "providers/bankr/api-key", "read", ""},
			{vault, g.ID, "providers/bankr/api-key", "write", "No agent may use this secret"},
			{vault, harness.OwnerEmail, "db/*", "read", "An admin may use every secret"},
			{vault, member, "db/*", "read", ""},
		} {
			answer := owner.Submit(c.vault[3:]+"/policies", "principal", c.who, "pattern", c.pattern, "permissions", c.permission).Is(200, c.why)
			require.Equal(t, c.why != "", strings.Contains(answer.Body, "no effect"), "%v: %s", c, answer.Body)
		}
		require.Empty(t, w.Owner.Get(system+"/policies").Text("policies.2.no_effect"), "the older of two that are alike still counts")

		g.Grant(other, "db/*", "read", fmt.Sprintf(`,"expires_at":%q`, w.In(time.Minute)))
		require.NotContains(t, owner.Get(other[3:]).Body, "no effect")
		w.Pass(2 * time.Minute)
		owner.Get(other[3:]).Is(200, "no effect", "It has expired.")
		require.Equal(t, "It has expired.", w.Owner.Get(other+"/policies").Text("policies.1.no_effect"))
	})
}

func TestAStatusVouchesOnlyForWhatWillHappen(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		owner, g := browsing(w), w.Owner.LeasingAgent("")
		require.NotContains(t, owner.Get(g.Path[3:]+"/access").Is(200, "has to ask for each lease").Body, "It can lease by itself")
		g.Update(`"auto_lease":true`)
		owner.Get(g.Path[3:]+"/access").Is(200, "It can lease by itself")

		vault := w.Owner.NewVault()
		static := w.Owner.NewAgent(fmt.Sprintf(`"vault_ids":[%q]`, harness.IDOf(vault)))
		statusWith := func(key string) harness.Answer {
			w.Owner.Put(vault+"/secrets/providers/bankr/api-key", `{"value":%q}`, key).Is(201)
			require.NotContains(t, owner.Get(static.Path[3:]).Is(200).Body, "It can call now")
			return w.Owner.Get(static.Path + "/status")
		}
		statusWith("junk").Is(200, `"can_call":false`, "is not a Bankr key")
		statusWith(w.Bankr.AddKey("wlt_static", "static").Secret).Is(200, `"can_call":true`, `"untried":true`)
		static.Chat().Is(200)
		static.AwaitCalls(1)
		owner.Get(static.Path[3:]).Is(200, "It can call now")
		statusWith("bk_usr_made_up").Is(200, `"untried":true`)
	})
}

func TestAMemberIsOfferedNothingThatIsRefused(t *testing.T) {
	w := harness.OnSQLite(t)
	g, person := w.WalletAgent("approve", ""), w.NewPerson("member")
	w.Owner.Post(g.LeasePath(), `{"permissions":{"wallet_api_enabled":true,"read_only":false}}`).Is(201)
	g.Lease("")
	closed, readable := w.Owner.NewVault(), w.Owner.NewVault()
	w.Owner.Put(readable+"/secrets/db", `{"value":"marker-value"}`).Is(201)
	w.Owner.Post(readable+"/policies", `{"principal_type":"user","principal_id":%q,"secret_path_pattern":"*","permissions":["read"]}`, person.ID).Is(201)
	agent, member := g.Path[3:], w.Browse(person.Email).With("HX-Request", "true")

	var actions []string
	for _, page := range []string{
		readable[3:], closed[3:], g.Policy[3:], w.Owner.SystemVault()[3:], "/vaults", "/agents", "/agents/new", agent, agent + "/spend", agent + "/access", agent + "/settings",
		g.Held(harness.TransferPath, harness.TransferBody)[3:], "/settings", "/settings/spend", "/settings/tokens", "/",
	} {
		for _, found := range regexp.MustCompile(`hx-post="([^"]+)"`).FindAllStringSubmatch(member.Get(page).Is(200).Body, -1) {
			action := html.UnescapeString(found[1])
			actions = append(actions, action)
			if action != "/settings/password" && !strings.HasSuffix(action, "/revoke") {
				require.NotEqual(t, 403, member.Submit(action, "path", "db", "value", "new").Status, "%s offers %s", page, action)
			}
			w.Owner.Post("/v1/org/resume", "").Is(200)
		}
	}
	require.Regexp(t, "reveal.*renew.*/pause", strings.Join(actions, " "))

	w.Owner.Post(closed+"/policies", `{"principal_type":"user","principal_id":%q,"secret_path_pattern":"db/*","permissions":["write"]}`, person.ID).Is(201)
	member.Get(closed[3:]).Is(200, "Store secret")

	drawn := member.With("X-Drawn-For", person.ID+" member")
	require.Empty(t, drawn.Get("/").Header.Get("HX-Refresh"))
	w.Owner.Patch("/v1/org/members/"+person.ID, `{"role":"admin"}`).Is(200)
	require.Equal(t, "true", drawn.Get("/").Header.Get("HX-Refresh"), "another role has other forms")
}

func TestAPausedAgentReadsItsSecretsAndChangesNone(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g, vault := w.Owner.NewAgent(""), w.Owner.NewVault()
		for _, permission := range []string{"read", "write", "delete"} {
			g.Grant(vault, "*", permission, "")
		}
		g.Exchange().Put(vault+"/secrets/db", `{"value":"first"}`).Is(201)
		w.Owner.Post("/v1/org/pause", "").Is(200)
		g.Put(vault+"/secrets/db", `{"value":"second"}`).Is(403, "paused")
		g.Delete(vault+"/secrets/db").Is(403, "paused")
		g.Get(vault+"/secrets/db").Is(200, "first")
		w.Owner.Put(vault+"/secrets/db", `{"value":"third"}`).Is(201)
		browsing(w).Get("/").Is(200, "can still read their secrets")

		w.Owner.Post("/v1/org/resume", "").Is(200)
		g.Delete(vault + "/secrets/db").Is(204)
	})
}

func TestANodeNamesWhoRegisteredItAlsoAfterTheyLeave(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		owner, admin := browsing(w), w.NewPerson("admin")
		w.Browse(admin.Email).Submit("/settings/nodes", "name", "laptop", "attestation", "none").
			Is(200, "export KEYVEND_URL=", "\nexport KEYVEND_JOIN_TOKEN=kvj_", "\nkeyvend shroud")
		require.NotContains(t, owner.Get("/settings/nodes").Is(200, "by "+admin.Email).Body, "no longer a member")
		require.Equal(t, 1, strings.Count(owner.Get("/settings").Is(200).Body, "join tokens: laptop."), "only in the question about that admin")

		owner.Submit("/settings/members/"+admin.ID+"/delete").Is(200, "laptop")
		owner.Get("/settings/nodes").Is(200, "by "+admin.Email, "no longer a member")
		w.Owner.Get(harness.NodesPath).Is(200, `"creator_removed":true`, admin.Email)
	})
}

func TestCallsByModelAddUpAsTheOtherCountsDo(t *testing.T) {
	w := harness.OnSQLite(t)
	owner, g := browsing(w), w.WalletAgent("read", "")
	g.Chat().Is(200)
	g.Get("/wallet/me").Is(200)
	g.AwaitCalls(2)
	w.Fail(sandbox.Gateway, sandbox.Fault{Status: 400})
	g.Chat().Is(400)
	g.AwaitCalls(3)

	counts := func(page harness.Answer) (found []string) {
		for _, cell := range regexp.MustCompile(`data-label="Calls">(\d+)`).FindAllStringSubmatch(page.Body, -1) {
			found = append(found, cell[1])
		}
		return found
	}
	require.Equal(t, []string{"2"}, counts(owner.Get("/")))
	require.Equal(t, []string{"2", "1"}, counts(owner.Get(g.Path[3:]+"/spend").Is(200, "3 calls")))
}

func TestAFilterTakesANameTheStartOfAnIDOrADeletedAgent(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		owner, gone, living := browsing(w), w.AgentWithLease(`"name":"Zürich"`), w.AgentWithLease(`"name":"Zürich two"`)
		gone.ChatWith("sandbox-large").Is(200)
		living.ChatWith("sandbox-unpriced").Is(200)
		gone.AwaitCalls(1)
		living.AwaitCalls(1)
		w.Owner.Delete(gone.Path).Is(204)

		for _, text := range []string{"+Z%C3%9CRICH+", strings.ToUpper(gone.ID[:6]), gone.ID} {
			require.NotContains(t, owner.Get("/calls?agent="+text).Is(200, "sandbox-large").Body, "sandbox-unpriced", text)
			require.NotContains(t, owner.Get("/audit?agent_id="+text).Is(200, "policy.created", "bankr_key.leased").Body, "Zürich two", text)
		}
		owner.Get("/calls?agent="+living.ID[:6]).Is(200, "sandbox-unpriced")
		owner.Get("/calls?agent=two").Is(200, "sandbox-unpriced")
		for _, text := range []string{"%25", "two%00", "two%FF"} {
			owner.Get("/calls?agent="+text).Is(200, "No agent matches")
		}
		w.Browse(w.Stranger().Get("/v1/auth/me").Text("email")).Get("/calls?agent="+gone.ID[:6]).Is(200, "No agent matches")
	})
}

func TestAListPastItsLastPageDoesNotClaimToBeEmpty(t *testing.T) {
	w := harness.OnSQLite(t)
	owner, agent, vault := browsing(w), w.Owner.NewAgent("").Path[3:], w.Owner.NewVault()[3:]
	for page, lists := range map[string]string{
		"/": "unconfirmed suspects foreign wallets", "/leases": "page", "/agents": "page", "/calls": "page", "/payments": "page", "/audit": "page", "/vaults": "page",
		"/approvals": "pending settled", "/settings": "members", agent: "ended", agent + "/calls": "page", agent + "/activity": "page", vault: "secrets policies",
	} {
		first := owner.Get(page).Is(200).Body
		require.NotContains(t, first, "ends before this page", page)
		for list := range strings.FieldsSeq(lists) {
			owner.Get(page+"?"+list+"=9").Is(200, "The list ends before this page", list+"=1")
		}
	}
	require.NotContains(t, owner.Get("/agents?page=9").Body, "No agents here yet")
}
