package store_test

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"testing"
	"time"

	"gorm.io/gorm"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/google/uuid"

	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/store"
)

func TestMain(m *testing.M) { os.Exit(storetest.Run(m.Run)) }

func TestADatabaseNewerThanTheBinaryIsRefused(t *testing.T) {
	storetest.EachAlways(t, func(t *testing.T, kind storetest.Kind) {
		db := storetest.Open(t, kind)
		require.NoError(t, db.Migrate(t.Context()))
		require.NoError(t, db.Write(t.Context()).Exec("INSERT INTO goose_db_version (version_id, is_applied) VALUES (9999, true)").Error)
		require.ErrorContains(t, db.Migrate(t.Context()), "newer than this binary")
	})
}

func TestServersThatStartTogetherMigrateOnce(t *testing.T) {
	t.Parallel()
	url := secret.New(storetest.PostgresURL(t))
	var servers errgroup.Group
	var last *store.DB
	for range 4 {
		db, err := store.OpenPostgres(t.Context(), url)
		require.NoError(t, err)
		t.Cleanup(func() { _ = db.Close() })
		servers.Go(func() error { return db.Migrate(t.Context()) })
		last = db
	}
	require.NoError(t, servers.Wait())
	var applied int
	require.NoError(t, last.Read(t.Context()).Raw("SELECT count(*) FROM goose_db_version WHERE version_id = 1").Scan(&applied).Error)
	require.Equal(t, 1, applied)
}

func TestTimesCompareAsTimesAndComeBackInUTC(t *testing.T) {
	storetest.EachAlways(t, func(t *testing.T, kind storetest.Kind) {
		db := storetest.Open(t, kind)
		noon := time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
		for _, offset := range []time.Duration{0, 500 * time.Millisecond, 550 * time.Millisecond} {
			require.NoError(t, db.Write(t.Context()).Create(&models.RevokedToken{ID: uuid.NewString(), ExpiresAt: noon.Add(offset)}).Error)
		}
		var rows []models.RevokedToken
		cutoff := noon.Add(500 * time.Millisecond).In(time.FixedZone("east", 3600))
		require.NoError(t, db.Read(t.Context()).Where("expires_at <= ?", cutoff).Order("expires_at").Find(&rows).Error)
		require.Len(t, rows, 2)
		require.Equal(t, noon, rows[0].ExpiresAt)
	})
}

func TestATransactionThatFailsTakesNoOtherWithIt(t *testing.T) {
	storetest.EachAlways(t, func(t *testing.T, kind storetest.Kind) {
		db, refused := storetest.Open(t, kind), errors.New("refused")
		var writers errgroup.Group
		for i := range 200 {
			writers.Go(func() error {
				want := []error{nil, refused}[i%2]
				got := db.Transact(t.Context(), func(tx *gorm.DB) error {
					return cmp.Or(tx.Create(&models.RevokedToken{ID: uuid.NewString(), ExpiresAt: time.Unix(int64(i%2), 0)}).Error, want)
				})
				if !errors.Is(got, want) {
					return fmt.Errorf("writer %d got %w", i, got)
				}
				return nil
			})
		}
		require.NoError(t, writers.Wait())
		var kept []models.RevokedToken
		require.NoError(t, db.Read(t.Context()).Order("expires_at DESC").Find(&kept).Error)
		require.Len(t, kept, 100)
		require.Zero(t, kept[0].ExpiresAt.Unix())
	})
}
