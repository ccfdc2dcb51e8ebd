package api_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/services/store"
)

func TestOneAgentCannotFillAVault(t *testing.T) {
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		g, vault := w.Owner.NewAgent(""), w.Owner.NewVault()
		g.Grant(vault, "**", "write", "")
		g.Exchange().Put(vault+"/secrets/a", `{"value":"v"}`).Is(201)
		w.WithDatabase(func(db *store.DB) {
			harness.Multiply(t, db, "secrets", "true", 1, 2499, map[string]string{"id": "id(n)", "path": "text(n)"})
		})
		g.Put(vault+"/secrets/last", `{"value":"v"}`).Is(201)
		g.Put(vault+"/secrets/b", `{"value":"v"}`).Is(400, "one agent may store")
		g.Put(vault+"/secrets/a", `{"value":"w"}`).Is(201)
		w.Owner.Put(vault+"/secrets/b", `{"value":"v"}`).Is(201)
		g.Put(vault+"/secrets/b", `{"value":"w"}`).Is(400, "one agent may store")
	})
}

func TestStoredSecretsHaveABoundForAnAgentAndForItsOrganisation(t *testing.T) {
	w := harness.OnSQLite(t)
	w.Unchecked = true // the search for secrets would read every byte
	g, vault, stranger := w.Owner.NewAgent(""), w.Owner.NewVault(), w.Stranger()
	g.Grant(vault, "**", "write", "")
	g.Exchange().Put(vault+"/secrets/a", `{"value":"v"}`).Is(201)
	w.WithDatabase(func(db *store.DB) {
		require.NoError(t, db.Write(t.Context()).Exec("UPDATE secrets SET sealed_value = zeroblob(?)", 32<<20).Error)
	})
	g.Put(vault+"/secrets/b", `{"value":"v"}`).Is(400, "32 MB")
	w.Owner.Put(vault+"/secrets/b", `{"value":"v"}`).Is(201)

	w.WithDatabase(func(db *store.DB) {
		harness.Multiply(t, db, "secrets", "path = 'b'", 2, 50_000, map[string]string{"id": "id(n)", "path": "text(n)"})
	})
	w.Owner.Put(w.Owner.NewVault()+"/secrets/c", `{"value":"v"}`).Is(400, "one organisation may store")
	stranger.Put(stranger.NewVault()+"/secrets/c", `{"value":"v"}`).Is(201)
}
