package cli_test

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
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
