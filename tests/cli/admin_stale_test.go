package cli_test

import (
	"database/sql"
	"errors"
	"log/slog"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"
	"gorm.io/gorm"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/server"
	"github.com/keyvend/keyvend/internal/settings"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/store"
)

// frozenServer has loaded the keys, and never looks for new ones.
func frozenServer(t *testing.T, w *harness.World) (*services.Services, *store.DB) {
	s, err := settings.Load(settings.Environment(w.Env))
	require.NoError(t, err)
	db, err := server.OpenDatabase(t.Context(), s, false)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	opened, err := server.OpenServices(t.Context(), s, db, time.Now, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	return opened, db
}

func TestAServerThatSleptThroughARotationCanStoreNothingSealed(t *testing.T) {
	storetest.Long(t, "it waits for a server to notice a rotation")
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		stillOpen := w.StoreSecrets()
		frozen, db := frozenServer(t, w)
		w.Succeed(w.Env, "", "admin", "rotate-data-key")

		sealed, err := frozen.Installation.Keys.Seal(secret.New("lost"), "secrets", "id")
		require.NoError(t, err)
		// Found in the schema, so that a later sealed column cannot go unguarded.
		schema, guarded := db.Read(t.Context()).Migrator(), 0
		tables, err := schema.GetTables()
		require.NoError(t, err)
		for _, table := range tables {
			rows, err := db.Read(t.Context()).Raw("SELECT * FROM " + table + " LIMIT 0").Rows()
			require.NoError(t, err)
			columns, err := rows.Columns()
			require.NoError(t, errors.Join(err, rows.Err(), rows.Close()))
			for _, column := range columns {
				if !strings.HasPrefix(column, "sealed_") {
					continue
				}
				for _, change := range []string{"UPDATE " + table + " SET " + column + " = @sealed", "INSERT INTO " + table + " (" + column + ") SELECT @sealed"} {
					err := db.Transact(t.Context(), func(tx *gorm.DB) error { return tx.Exec(change, sql.Named("sealed", sealed)).Error })
					require.ErrorIs(t, err, store.ErrRetiredDataKey, change)
				}
				guarded++
			}
		}
		require.GreaterOrEqual(t, guarded, 4)
		stillOpen()
	})
}

func TestRetiringAKeyWaitsForAWriterThatHasNotCommitted(t *testing.T) {
	t.Parallel()
	w := harness.New(t, storetest.PostgreSQL).Started()
	w.StoreSecrets()
	frozen, db := frozenServer(t, w)
	current, _, err := frozen.Installation.Keys.DataKeys()
	require.NoError(t, err)
	retired := make(chan error, 1)
	require.NoError(t, db.Transact(t.Context(), func(tx *gorm.DB) error {
		require.NoError(t, tx.Model(&models.Secret{}).Where("true").Update("sealed_value", current.Prefix()).Error)
		go func() { retired <- frozen.Installation.RetireDataKeys(t.Context(), []keyring.DataKeyID{current}) }()
		harness.Eventually(t, "the rotation waits or ends", func() bool {
			return len(retired) > 0 || w.Rows("pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'") > 0
		})
		require.Empty(t, retired)
		return nil
	}))
	require.NoError(t, <-retired)
}

func TestRotationsThatOverlapLoseNothing(t *testing.T) {
	storetest.Long(t, "it waits out several rotations")
	harness.OnBoth(t, func(t *testing.T, w *harness.World) {
		stillOpen := w.StoreSecrets()
		first, _ := frozenServer(t, w)
		second, _ := frozenServer(t, w)
		var rotation errgroup.Group
		rotation.Go(func() error {
			_, err := first.Admin.RotateDataKey(t.Context())
			return err
		})
		harness.Eventually(t, "the first rotation's key seals", func() bool {
			require.NoError(t, second.Installation.ReloadKeys(t.Context()))
			_, older, err := second.Installation.Keys.DataKeys()
			return err == nil && len(older) > 0
		})
		_, err := second.Admin.RotateDataKey(t.Context())
		require.NoError(t, err)
		// The second may retire the first one's key before a slow first has finished with it.
		if err := rotation.Wait(); err != nil {
			require.ErrorContains(t, err, "retired data key")
		}
		stillOpen()
	})
}

func TestAServerWithoutTheNewMasterKeyStoresNothingAndSaysSo(t *testing.T) {
	t.Parallel()
	w := harness.New(t, storetest.PostgreSQL).Started()
	stillOpen, next, path := w.StoreSecrets(), keyring.GenerateMasterKey().Reveal(), w.Owner.NewVault()+"/secrets/b"
	g := w.Owner.LeasingAgent("")
	lease := g.Lease("")
	w.Succeed(w.Env, next, "admin", "rotate-master-key")

	w.As("").Get("/readyz").Is(503, "master key has been rotated")
	require.Equal(t, "degraded", w.Health())
	w.Owner.Put(path, `{"value":"marker-value"}`).Is(503, "master key has been rotated")
	g.TryLease("").Is(503, "master key has been rotated")
	g.Delete(g.KeyPath(lease)).Is(204)
	w.AwaitDead(lease)

	w.Server.Stop()
	w.Set("KEYVEND_MASTER_KEY", next).Started().As("").Get("/readyz").Is(200)
	stillOpen()
}

func TestAServerPicksUpARotatedMasterKeyFromItsFile(t *testing.T) {
	storetest.Long(t, "it waits for a server to notice a rotation")
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w, next := harness.New(t, kind), keyring.GenerateMasterKey().Reveal()
		file := harness.WriteFile(t, []byte(w.Env["KEYVEND_MASTER_KEY"]))
		if kind == storetest.PostgreSQL {
			w.Set("KEYVEND_MASTER_KEY", "", "KEYVEND_MASTER_KEY_FILE", file)
		}
		stillOpen := w.Started().StoreSecrets()
		w.Succeed(w.Env, "\ufeff\""+next+"\" \r\n", "admin", "rotate-master-key")
		if kind == storetest.PostgreSQL {
			w.As("").Get("/readyz").Is(503)
			require.NoError(t, os.WriteFile(file, []byte(next), 0o600))
		}
		w.As("").Get("/readyz").Is(200)
		w.Succeed(w.Env, "", "admin", "rotate-data-key")
		require.Equal(t, "healthy", w.Health())
		stillOpen()
	})
}
