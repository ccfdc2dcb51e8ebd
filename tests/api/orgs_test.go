package api_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
)

func TestTheOperatorMakesAnOrganisationAndCannotEnterItOnceItHasAnOwner(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.New(t, kind).Set("KEYVEND_OPEN_SIGNUP", "false").Started()
		w.NewPerson("admin").Post("/v1/orgs", `{"name":"research"}`).Is(403, "only an owner")
		made := w.Owner.Post("/v1/orgs", `{"name":" Research\n"}`).Is(201, `"name":"Research"`, `"members":0`)
		w.Owner.Post("/v1/orgs", `{"name":"research"}`).Is(409, "exists already")
		path := "/v1/orgs/" + made.Text("org.id")
		again := w.Owner.Post(path+"/invitation", "").Is(201)
		w.Join(made.Text("invitation_url"), "lead@example.com").Is(404)
		w.Join(again.Text("invitation_url"), "lead@example.com").Is(303)

		lead := w.SignIn("lead@example.com", harness.Password)
		lead.Get("/v1/auth/me").Is(200, `"role":"owner"`, made.Text("org.id"))
		w.Browse("lead@example.com").Submit("/settings/invitations", "role", "member").Is(200)
		w.Owner.Post(path+"/invitation", "").Is(409, "has an owner already")
		require.Equal(t, 1, w.Rows("invitations"), "its own invitation stays")
		lead.Get("/v1/orgs").Is(403)
		lead.Events("org.created", "").Is(200, harness.OwnerEmail)
	})
}

func TestTheOperatorSeesSpendAndLiveKeysAndNothingElse(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		w.AtNoon()
		team := w.NewTeam("research", "wlt_research")
		g, secret := team.NewAgent(`"allow_leasing":true,"auto_lease":true,"shroud_config":{"daily_budget_usd":5}`), team.NewVault()+"/secrets/a"
		team.Put(secret, `{"value":"marker-value"}`).Is(201)
		g.Chat().Is(200)
		harness.Eventually(t, "its spend shows", func() bool { return w.Owner.Get(team.Path).Text("budget.spent_today_usd") != "0" })
		listed := w.Owner.Get("/v1/orgs").Is(200, `"owner_email":"research@example.com"`, `"wallet_id":"wlt_research"`)
		require.Equal(t, "[true,false]", listed.Text("orgs.#.is_operator"))
		require.Equal(t, "[0,1]", listed.Text("orgs.#.live_keys"))
		w.Owner.Get(secret).Is(404)
		w.Owner.Get(g.Path).Is(404)
		w.Browse(harness.OwnerEmail).Get("/settings/orgs").Is(200, "1 live key")
	})
}

func TestOnlyTheOperatorLiftsASuspensionAndAnOwnPauseOutlastsIt(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		team, neighbour := w.NewTeam("research", "wlt_research"), w.AgentWithLease("")
		g := team.NewAgent(`"allow_leasing":true,"auto_lease":true`)
		lease := g.Chat().Is(200).Header.Get("X-Shroud-Lease-Id")
		for range 2 {
			w.Owner.Post(team.Path+"/suspend", `{"reason":"Over budget"}`).Is(200, `"paused":true`, `"live_keys":0`)
		}
		require.Equal(t, 1, team.Events("org.suspended", "").Number("count"))
		w.AwaitDead(lease)
		g.Chat().Is(403, "the operator has suspended it")
		team.Post(g.LeasePath(), "").Is(403)
		team.Post("/v1/org/resume", "").Is(403, "only the operator")
		team.Post(team.Path+"/resume", "").Is(403)
		team.Get("/v1/org/status").Is(200, `"suspended":true`, "Over budget")
		neighbour.Chat().Is(200)
		w.Owner.Post(team.Path+"/resume", "").Is(200, `"paused":false`)
		g.Chat().Is(200)

		suspend := func() { w.Owner.Post(team.Path+"/suspend", "").Is(200) }
		pause := func() { team.Post("/v1/org/pause", "").Is(200) }
		for _, steps := range [][]func(){{suspend, pause}, {pause, suspend}} {
			steps[0]()
			steps[1]()
			team.Post("/v1/org/resume", "").Is(403)
			w.Owner.Post(team.Path+"/resume", "").Is(200, `"paused":true`, `"suspended_at":null`)
			g.Chat().Is(403, "an admin can resume it")
			team.Post("/v1/org/resume", "").Is(200)
		}
		w.Owner.Post("/v1/orgs/"+w.Owner.Get("/v1/auth/me").Text("org_id")+"/suspend", "").Is(400, "operator's own")
	})
}
