package e2e

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/services/store"
)

func TestASecretIsReachedOnlyAsFarAsAPolicyAllows(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		vault, elsewhere, g := w.owner.newVault(), w.owner.newVault(), w.owner.newAgent("")
		for _, path := range []string{"db/password", "db/deep/er", "other"} {
			w.owner.put(vault+"/secrets/"+path, `{"value":"marker-value","metadata":{"a":1}}`).is(201, `"version":1`)
		}
		w.owner.put(vault+"/secrets/db%2Fpassword", `{"value":"marker-value-2"}`).is(201, `"version":2`)
		g.get(vault + "/secrets/db/password").is(403)
		g.get("/v1/vaults").is(200, `"vaults":[]`)

		g.grant(vault, "db/*", "read", `,"expires_at":"`+w.in(30*time.Minute)+`"`)
		g.get(vault+"/secrets/db/password").is(403, "scopes do not cover")
		g.exchange().get(vault+"/secrets/db/password").is(200, `"value":"marker-value-2"`)
		g.get(vault + "/secrets/db/deep/er").is(403)
		g.get(vault + "/secrets/db/absent").is(404)
		g.get(elsewhere + "/secrets/db/password").is(403)
		g.put(vault+"/secrets/db/password", `{"value":"x"}`).is(403)
		require.Equal(t, `["db/password"]`, g.get(vault+"/secrets").is(200).text("secrets.#.path"))
		require.NotContains(t, w.owner.get(vault+"/secrets?prefix=db/").is(200, "db/deep/er").body, "marker")
		w.owner.get(vault+"/secrets?prefix=%25").is(200, `"secrets":[]`)
		require.Equal(t, 1, w.owner.events("secret.read", "").number("count"))

		g.update(`"vault_ids":["` + idOf(elsewhere) + `"]`)
		g.get(vault+"/secrets/db/password").is(403, "vault_ids")
		w.owner.delete(elsewhere).is(204)
		g.get(vault+"/secrets/db/password").is(403, "vault_ids")
		g.allow("").exchange().lease("")
		w.owner.patch(g.path, `{"vault_ids":[%q]}`, idOf(w.stranger().newVault())).is(400, "not a vault of this organisation")

		g.update(`"vault_ids":[],"scopes":["agents/**"]`)
		g.get(vault+"/secrets/db/password").is(403, "scopes")
		g.update(`"scopes":null`)
		g.get(vault + "/secrets/db/password").is(200)
		w.pass(30 * time.Minute)
		g.get(vault + "/secrets/db/password").is(403)

		member := w.newPerson("member")
		member.get(vault + "/secrets/other").is(403)
		w.owner.post(vault+"/policies", `{"principal_type":"user","principal_id":%q,"secret_path_pattern":"other","permissions":["read","delete"]}`, member.id).is(201)
		member.get(vault+"/secrets/other").is(200, `"metadata":{"a":1}`)
		member.delete(vault + "/secrets/other").is(204)
		w.owner.get(vault + "/secrets/other").is(404)
	})
}

func TestNoAgentCanTouchTheStaticBankrKey(t *testing.T) {
	onBoth(t, func(_ *testing.T, w *world) {
		vault, g := w.owner.newVault(), w.owner.newAgent("")
		w.owner.put(vault+"/secrets/Providers/Bankr/API-Key", `{"value":"%s\n"}`, w.bankr.AddKey("wlt_static", "static").Secret).is(201, "providers/bankr/api-key")
		for _, permission := range []string{"read", "write", "delete"} {
			g.grant(vault, "**", permission, "")
		}
		g.exchange()
		for _, path := range []string{"providers/bankr/api-key", "providers%2Fbankr%2Fapi-key", "PROVIDERS/bankr/api-key", "providers/bankr/api-key%20"} {
			for _, method := range []string{http.MethodGet, http.MethodPut, http.MethodDelete} {
				g.do(method, vault+"/secrets/"+path, `{"value":"x"}`).is(403, "may never")
			}
		}
		g.chat().is(200)
	})
}

func TestAFullVaultTakesNewVersionsButNoNewSecrets(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		vault := w.owner.newVault()
		w.owner.put(vault+"/secrets/first", `{"value":"x"}`).is(201)
		w.withDatabase(func(db *store.DB) {
			multiply(t, db, "secrets", "path = 'first'", 2, 10_000, map[string]string{"id": "id(n)", "path": "text(n)"})
		})
		w.owner.put(vault+"/secrets/last", `{"value":"x"}`).is(201)
		w.owner.put(vault+"/secrets/another", `{"value":"x"}`).is(400, "10000 secrets")
		w.owner.put(vault+"/secrets/last", `{"value":"y"}`).is(201, `"version":2`)
		w.owner.put(w.owner.newVault()+"/secrets/another", `{"value":"x"}`).is(201)
	})
}
