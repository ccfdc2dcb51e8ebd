package cli_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/keyring"
)

func TestRotatingTheMasterKeyLosesNothingEvenWhenInterrupted(t *testing.T) {
	storetest.EachAlways(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.New(t, kind).Started()
		stillOpen, next := w.StoreSecrets(), keyring.GenerateMasterKey().Reveal()
		w.Server.Stop()
		w.Succeed(w.Env, next+"\n", "admin", "rotate-master-key")
		if kind == storetest.PostgreSQL {
			w.Refuse(w.ServerEnv(), "KEYVEND_MASTER_KEY", "serve")
			w.Set("KEYVEND_MASTER_KEY", next)
		} else {
			// As if it had died between the database and the last rename.
			path := filepath.Join(w.Env["KEYVEND_DATA_DIR"], "master.key")
			retired, _ := filepath.Glob(path + ".until-*")
			require.NoError(t, os.Rename(path, path+".new"))
			require.NoError(t, os.Rename(retired[0], path))
		}
		w.Started()
		stillOpen()
	})
}

func TestAPasswordResetEndsThatPersonsSignIns(t *testing.T) {
	harness.OnBoth(t, func(_ *testing.T, w *harness.World) {
		old := w.SignIn(harness.OwnerEmail, harness.Password)
		w.Succeed(w.Env, "marker-password-the-second\n", "admin", "reset-password", " Owner@example.com")
		old.Get("/v1/auth/me").Is(401)
		w.SignIn(harness.OwnerEmail, "marker-password-the-second")
	})
}
