package api_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/store"
)

func TestASecretIsReachedOnlyAsFarAsAPolicyAllows(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		vault, elsewhere, g := w.Owner.NewVault(), w.Owner.NewVault(), w.Owner.NewAgent("")
		for _, path := range []string{"db/password", "db/deep/er", "other"} {
			w.Owner.Put(vault+"/secrets/"+path, `{"value":"marker-value","metadata":{"a":1}}`).Is(201, `"version":1`)
		}
		w.Owner.Put(vault+"/secrets/db%2Fpassword", `{"value":"marker-value-2"}`).Is(201, `"version":2`)
		g.Get(vault + "/secrets/db/password").Is(403)
		g.Get("/v1/vaults").Is(200, `"vaults":[]`)

		g.Grant(vault, "db/*", "read", `,"expires_at":"`+w.In(30*time.Minute)+`"`)
		g.Get(vault+"/secrets/db/password").Is(403, "scopes do not cover")
		g.Exchange().Get(vault+"/secrets/db/password").Is(200, `"value":"marker-value-2"`)
		g.Get(vault + "/secrets/db/deep/er").Is(403)
		g.Get(vault + "/secrets/db/absent").Is(404)
		g.Get(elsewhere + "/secrets/db/password").Is(403)
		g.Put(vault+"/secrets/db/password", `{"value":"x"}`).Is(403)
		require.Equal(t, `["db/password"]`, g.Get(vault+"/secrets").Is(200).Text("secrets.#.path"))
		require.NotContains(t, w.Owner.Get(vault+"/secrets?prefix=db/").Is(200, "db/deep/er").Body, "marker")
		w.Owner.Get(vault+"/secrets?prefix=%25").Is(200, `"secrets":[]`)
		require.Equal(t, 1, w.Owner.Events("secret.read", "").Number("count"))

		g.Update(`"vault_ids":["` + harness.IDOf(elsewhere) + `"]`)
		g.Get(vault+"/secrets/db/password").Is(403, "vault_ids")
		w.Owner.Delete(elsewhere).Is(204)
		g.Get(vault+"/secrets/db/password").Is(403, "vault_ids")
		g.Allow("").Exchange().Lease("")
		w.Owner.Patch(g.Path, `{"vault_ids":[%q]}`, harness.IDOf(w.Stranger().NewVault())).Is(400, "not a vault of this organisation")

		g.Update(`"vault_ids":[],"scopes":["agents/**"]`)
		g.Get(vault+"/secrets/db/password").Is(403, "scopes")
		g.Update(`"scopes":null`)
		g.Get(vault + "/secrets/db/password").Is(200)
		w.Pass(30 * time.Minute)
		g.Get(vault + "/secrets/db/password").Is(403)

		member := w.NewPerson("member")
		member.Get(vault + "/secrets/other").Is(403)
		w.Owner.Post(vault+"/policies", `{"principal_type":"user","principal_id":%q,"secret_path_pattern":"other","permissions":["read","delete"]}`, member.ID).Is(201)
		member.Get(vault+"/secrets/other").Is(200, `"metadata":{"a":1}`)
		member.Delete(vault + "/secrets/other").Is(204)
		w.Owner.Get(vault + "/secrets/other").Is(404)
	})
}

func TestNoAgentCanTouchTheStaticBankrKey(t *testing.T) {
	harness.OnBoth(t, func(_ *testing.T, w *harness.World) {
		vault, g := w.Owner.NewVault(), w.Owner.NewAgent("")
		w.Owner.Put(vault+"/secrets/Providers/Bankr/API-Key", `{"value":"%s\n"}`, w.Bankr.AddKey("wlt_static", "static").Secret).Is(201, "providers/bankr/api-key")
		for _, permission := range []string{"read", "write", "delete"} {
			g.Grant(vault, "**", permission, "")
		}
		g.Exchange()
		for _, path := range []string{"providers/bankr/api-key", "providers%2Fbankr%2Fapi-key", "PROVIDERS/bankr/api-key", "providers/bankr/api-key%20"} {
			for _, method := range []string{http.MethodGet, http.MethodPut, http.MethodDelete} {
				g.Do(method, vault+"/secrets/"+path, `{"value":"x"}`).Is(403, "may never")
			}
		}
		g.Chat().Is(200)
	})
}

func TestAFullVaultTakesNewVersionsButNoNewSecrets(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		vault := w.Owner.NewVault()
		w.Owner.Put(vault+"/secrets/first", `{"value":"x"}`).Is(201)
		w.WithDatabase(func(db *store.DB) {
			harness.Multiply(t, db, "secrets", "path = 'first'", 2, 10_000, map[string]string{"id": "id(n)", "path": "text(n)"})
		})
		w.Owner.Put(vault+"/secrets/last", `{"value":"x"}`).Is(201)
		w.Owner.Put(vault+"/secrets/another", `{"value":"x"}`).Is(400, "10000 secrets")
		w.Owner.Put(vault+"/secrets/last", `{"value":"y"}`).Is(201, `"version":2`)
		w.Owner.Put(w.Owner.NewVault()+"/secrets/another", `{"value":"x"}`).Is(201)
	})
}

func TestNoPolicyLetsAnyoneReadALeasedKey(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g, vault := w.Owner.LeasingAgent(""), w.Owner.SystemVault()
		path := "agents/" + g.ID + "/bankr/" + g.Lease("")
		for _, permission := range []string{"read", "write", "delete"} {
			g.Grant(vault, "**", permission, "")
		}
		for _, caller := range []harness.Actor{g.Exchange().Actor, w.Owner} {
			for _, method := range []string{http.MethodGet, http.MethodPut, http.MethodDelete} {
				caller.Do(method, vault+"/secrets/"+path, `{"value":"x"}`).Is(403)
				caller.Do(method, vault+"/secrets/"+strings.ReplaceAll(path, "/", "%2F"), `{"value":"x"}`).Is(403)
			}
		}
		require.Equal(t, path, w.Owner.Get(vault+"/secrets?prefix=agents/").Is(200).Text("secrets.0.path"))
		w.Owner.Delete(vault).Is(403)

		other := w.Owner.LeasingAgent("")
		other.Grant(vault, "**", "write", "")
		other.Exchange().Post(g.LeasePath(), "").Is(403, "only for itself")
		other.Delete(other.KeyPath(harness.IDOf(path))).Is(404)
		require.True(t, w.KeyOf(harness.IDOf(path)).Active)
	})
}
