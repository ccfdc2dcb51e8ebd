package api_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/store"
)

func setTotal(t *testing.T, w *harness.World, scope string, secrets int) {
	w.WithDatabase(func(db *store.DB) {
		changed := db.Write(t.Context()).Exec("UPDATE secret_totals SET secrets = ? WHERE scope_id IN (SELECT id FROM "+scope+")", secrets)
		require.NoError(t, changed.Error)
		require.EqualValues(t, 1, changed.RowsAffected)
	})
}

func TestTheTotalsOfSecretsFollowChangesMadeAtOnce(t *testing.T) {
	storetest.Long(t, "it makes many changes at once on both databases")
	harness.AloneOnBoth(t, func(t *testing.T, w *harness.World) {
		vaults := []string{w.Owner.NewVault(), w.Owner.NewVault(), w.Owner.NewVault()}
		writers := []harness.Actor{w.Owner}
		for range 3 {
			g := w.Owner.NewAgent("")
			for _, vault := range vaults {
				g.Grant(vault, "**", "write", "")
			}
			writers = append(writers, g.Exchange().Actor)
		}
		// The counts share no factor, so each writer replaces the others' secrets.
		statuses := harness.AtOnce(60, func(i int) int {
			path := fmt.Sprint(vaults[i%3], "/secrets/", i%5)
			switch {
			case i == 40:
				return w.Owner.Delete(vaults[0]).Status
			case i%7 == 6:
				return w.Owner.Delete(path).Status
			}
			return writers[i%4].Put(path, `{"value":%q,"metadata":{"note":"é"}}`, strings.Repeat("v", i+1)).Status
		})
		require.Subset(t, []int{201, 204, 404}, statuses)
		w.RequireSecretTotals()

		w.Owner.Put(vaults[1]+"/secrets/a", `{"value":"v"}`).Is(201)
		writers[1].Put(vaults[1]+"/secrets/a", `{"value":"longer"}`).Is(201)
		writers[2].Put(vaults[1]+"/secrets/b", `{"value":"v"}`).Is(201)
		w.Owner.Delete(vaults[1] + "/secrets/b").Is(204)
		w.RequireSecretTotals()
		w.Owner.Delete(vaults[1]).Is(204)
		w.RequireSecretTotals()
	})
}

func TestWritersToDifferentVaultsCannotTogetherPassTheOrganisationsLimit(t *testing.T) {
	harness.AlwaysOnBoth(t, func(t *testing.T, w *harness.World) {
		var writers []*harness.Agent
		var vaults []string
		for range 8 {
			g, vault := w.Owner.NewAgent(""), w.Owner.NewVault()
			g.Grant(vault, "**", "write", "")
			writers = append(writers, g.Exchange())
			vaults = append(vaults, vault)
		}
		w.Owner.Put(vaults[0]+"/secrets/first", `{"value":"v"}`).Is(201)
		for round := range 3 {
			setTotal(t, w, "organizations", 49_999)
			statuses := harness.AtOnce(len(writers), func(i int) int {
				return writers[i].Put(fmt.Sprint(vaults[i], "/secrets/", round), `{"value":"v"}`).Status
			})
			require.Equal(t, map[int]int{201: 1, 400: 7}, harness.Tally(statuses))
		}
	})
}

func TestAFullVaultTakesNoNewSecretButLetsOneBeReplaced(t *testing.T) {
	w := harness.OnSQLite(t)
	vault := w.Owner.NewVault()
	w.Owner.Put(vault+"/secrets/a", `{"value":"v"}`).Is(201)
	setTotal(t, w, "vaults", 9_999)
	w.Owner.Put(vault+"/secrets/b", `{"value":"v"}`).Is(201)
	w.Owner.Put(vault+"/secrets/c", `{"value":"v"}`).Is(400, "10000 secrets in one vault")
	w.Owner.Put(vault+"/secrets/a", `{"value":"longer"}`).Is(201)
	w.Owner.Delete(vault + "/secrets/b").Is(204)
	w.Owner.Put(vault+"/secrets/c", `{"value":"v"}`).Is(201)
}
