package cli_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/store"
)

// It runs beside no other test, for the reason that harness.AloneOnBoth gives.
func TestLeasingWorksUnderRepeatableReadDirectlyAndThroughPgBouncer(t *testing.T) {
	storetest.Long(t, "it migrates two empty databases, and starts PgBouncer")
	for _, way := range []string{"direct", "pooled"} {
		t.Run(way, func(t *testing.T) {
			w := harness.NewEmpty(t, storetest.PostgreSQL)
			w.WithDatabase(func(db *store.DB) {
				require.NoError(t, db.Write(t.Context()).Exec(`DO $$ BEGIN
					EXECUTE format('ALTER DATABASE %I SET default_transaction_isolation = ''repeatable read''', current_database()); END $$`).Error)
			})
			// The search for leaks comes after PgBouncer has stopped.
			direct := w.Env["KEYVEND_DATABASE_URL"]
			defer w.Set("KEYVEND_DATABASE_URL", direct)
			if way == "pooled" {
				w.Set("KEYVEND_DATABASE_URL", storetest.PgBouncer(t, direct, 4))
			}
			w.Started().StoreSecrets()()

			g := w.Owner.LeasingAgent("")
			statuses := harness.AtOnce(30, func(int) int { return g.TryLease("").Status })
			require.Equal(t, map[int]int{201: 5, 400: 25}, harness.Tally(statuses))

			w.Owner.LeasingAgent("").Lease(`{"ttl_seconds":60}`)
			w.Pass(time.Minute)
			harness.Eventually(t, "River has run a job", func() bool { return w.Rows("river_job WHERE state = 'completed'") > 0 })
			w.Pass(time.Hour)
			harness.Eventually(t, "every key is dead", w.NoKeyLives)
			require.NotContains(t, w.Logs.String(), `"level":"ERROR"`)
		})
	}
}
