package chaos

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/store"
)

func sealedState(w *harness.World) (keyset, secret string) {
	w.WithDatabase(func(db *store.DB) {
		var installation models.Installation
		var row models.Secret
		require.NoError(w.T, db.Read(w.T.Context()).Take(&installation).Error)
		require.NoError(w.T, db.Read(w.T.Context()).Take(&row).Error)
		keyset, secret = string(installation.Keyset), string(row.SealedValue[:5]) // the prefix names the data key
	})
	return keyset, secret
}

func TestRotatingTheDataKeyLosesNothingEvenWhenInterrupted(t *testing.T) {
	storetest.Long(t, "it waits out the pauses of three rotations")
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		stillOpen := w.StoreSecrets()
		_, firstKey := sealedState(w)
		for steps := range 2 {
			rotation := w.Command(w.Env, "admin", "rotate-data-key")
			keyset, _ := sealedState(w)
			require.NoError(t, rotation.Start())
			for range steps + 1 {
				harness.Eventually(t, "the rotation takes a step", func() bool {
					before := keyset
					keyset, _ = sealedState(w)
					return keyset != before
				})
			}
			require.NoError(t, rotation.Process.Kill())
			_ = rotation.Wait()
			stillOpen()
		}
		w.Succeed(w.Env, "", "admin", "rotate-data-key")
		stillOpen()
		_, lastKey := sealedState(w)
		require.NotEqual(t, firstKey, lastKey)
		w.Server.Stop()
		w.Started()
		stillOpen()
	})
}
