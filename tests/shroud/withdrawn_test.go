package shroud_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
)

func TestEveryNarrowingCutsTheCallsThatRestOnItAndNoOthers(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		const keyPath = "providers/bankr/api-key"
		w.GatewayNeverEnds()
		store := func(vault, key string) { w.Owner.Put(vault+"/secrets/"+keyPath, `{"value":%q}`, key).Is(201) }
		cut := map[string]<-chan string{}
		onVault := func(narrow func(g *harness.Agent, vault string)) <-chan string {
			g, vault := w.Owner.NewAgent(""), w.Owner.NewVault()
			store(vault, "bk_usr_static_first_key")
			g.Policy = g.Grant(vault, keyPath, "read", "")
			said := g.OpenStream("vault")
			narrow(g, vault)
			return said
		}
		for name, narrow := range map[string]func(g *harness.Agent, vault string){
			"policy removed": func(g *harness.Agent, _ string) { w.Owner.Delete(g.Policy).Is(204) },
			"policy expired": func(g *harness.Agent, _ string) {
				w.Owner.Put(g.Policy, `{"expires_at":%q}`, w.In(time.Minute)).Is(200)
			},
			"agent expired": func(g *harness.Agent, _ string) { g.Update(`"expires_at":"` + w.In(time.Minute) + `"`) },
			"require_lease": func(g *harness.Agent, _ string) { g.Update(`"require_lease":true`) },
			"scopes":        func(g *harness.Agent, _ string) { g.Update(`"scopes":["other/*"]`) },
			"vault_ids":     func(g *harness.Agent, _ string) { g.Update(`"vault_ids":["` + harness.IDOf(w.Owner.NewVault()) + `"]`) },
			"key replaced":  func(_ *harness.Agent, vault string) { store(vault, "bk_usr_static_second_key") },
			"key deleted":   func(_ *harness.Agent, vault string) { w.Owner.Delete(vault + "/secrets/" + keyPath).Is(204) },
			"vault deleted": func(_ *harness.Agent, vault string) { w.Owner.Delete(vault).Is(204) },
			"signed out":    func(g *harness.Agent, _ string) { g.Delete("/v1/auth/token").Is(204) },
		} {
			cut[name] = onVault(narrow)
		}
		spared := []<-chan string{onVault(func(g *harness.Agent, _ string) { g.Update(`"description":"harmless"`) })}

		own := w.Owner.NewAgent("")
		cut["require_lease, own key"] = own.With("X-Shroud-Api-Key", "bk_usr_the_callers_own_key").OpenStream("header")
		own.Update(`"require_lease":true`)

		g, member := w.Owner.LeasingAgent(""), w.NewPerson("member")
		path := g.KeyPath(g.Lease("")) + "/proxy-token"
		proxied := func(by harness.Actor) <-chan string {
			return w.As(by.Post(path, "").Is(200).Text("token")).OpenStream("lease")
		}
		key := w.Owner.Post("/v1/auth/api-keys", `{"name":"k"}`).Is(201)
		spared = append(spared, proxied(w.Owner), proxied(w.SignIn(harness.OwnerEmail, harness.Password)))
		cut["maker removed"], cut["maker's key deleted"], cut["maker signed out"] = proxied(member.Actor), proxied(w.As(key.Text("api_key"))), proxied(g.Actor)
		w.Owner.Delete("/v1/org/members/" + member.ID).Is(204)
		w.Owner.Delete("/v1/auth/api-keys/" + key.Text("key.id")).Is(204)
		g.Delete("/v1/auth/token").Is(204)

		w.Pass(2 * time.Minute)
		for name, said := range cut {
			require.Contains(t, harness.Receive(t, "the call is cut: "+name, said), "access ended", name)
		}
		for _, said := range spared {
			require.Empty(t, said)
		}
	})
}
