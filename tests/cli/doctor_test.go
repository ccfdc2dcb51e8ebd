package cli_test

import (
	"fmt"
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/store"
)

func TestOnlyServeMakesADatabase(t *testing.T) {
	storetest.EachAlways(t, func(t *testing.T, kind storetest.Kind) {
		dir := t.TempDir()
		w := harness.NewEmpty(t, kind).Set("KEYVEND_DATA_DIR", dir+"/data", "TMPDIR", dir)
		require.Regexp(t, `(?s)note +there is no database.*ok +the gateway answers 401`, w.Succeed(w.Env, "", "doctor", "--bankr"))
		require.Equal(t, []int{1, 0}, []int{len(w.Bankr.Keys()), len(w.Bankr.LiveKeys())})
		w.Refuse(w.Env, "there is no database", "admin", "rotate-data-key")

		result := w.Execute(w.Env, "", "doctor")
		require.Equal(t, 1, result.Code)
		require.Regexp(t, "FAIL +there is no database.*keyvend serve", result.Out)
		left, err := os.ReadDir(dir)
		require.NoError(t, err)
		require.Empty(t, left)
	})
}

func TestTheDoctorMentionsAnIssuerThatIsNotGoogles(t *testing.T) {
	w := harness.OnSQLite(t)
	require.NotContains(t, w.Succeed(w.Env, "", "doctor"), "ISSUER")
	require.Regexp(t, `note +KEYVEND_ATTESTATION_ISSUER: the issuer http://127.0.0.1:1 is not Google's`, w.Succeed(w.Env.With("KEYVEND_ATTESTATION_ISSUER", "http://127.0.0.1:1"), "", "doctor"))
}

// The doctor and a rotation share one list of columns. A value outside it would be lost with its data key.
func TestEverySealedColumnIsOneThatARotationKnows(t *testing.T) {
	w := harness.OnSQLite(t)
	w.StoreSecrets()
	var columns []struct{ Owner, Name string }
	w.WithDatabase(func(db *store.DB) {
		const sealed = "SELECT m.name AS owner, c.name FROM sqlite_master AS m, pragma_table_info(m.name) AS c WHERE m.type = 'table' AND c.name LIKE 'sealed%'"
		require.NoError(t, db.Read(t.Context()).Raw(sealed).Scan(&columns).Error)
	})
	total := 0
	for _, column := range columns {
		stored := w.Rows(column.Owner + " WHERE " + column.Name + " IS NOT NULL")
		require.NotZero(t, stored, "StoreSecrets leaves %s empty", column.Owner)
		total += stored
	}
	require.Contains(t, w.Succeed(w.Env, "", "doctor"), fmt.Sprintf("opens every stored secret (%d)", total))
}
