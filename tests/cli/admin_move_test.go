package cli_test

import (
	"bytes"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/keyring"
)

// moveToPostgres moves a stopped world, and points its settings at the new database.
// Make that database before the world, whose last checks read it.
func moveToPostgres(t *testing.T, w *harness.World, target string) (before harness.Env) {
	before = w.Env
	require.Contains(t, w.Succeed(before, "", "admin", "move", "--to", target), "Moved.")
	useMoved(w, target)
	return before
}

func useMoved(w *harness.World, target string) {
	w.Set("KEYVEND_DATABASE_URL", target)
	if w.Env["KEYVEND_MASTER_KEY"] == "" {
		w.Set("KEYVEND_MASTER_KEY_FILE", filepath.Join(w.Env["KEYVEND_DATA_DIR"], "master.key"))
	}
}

func TestAMovedInstallationCarriesOnWhereItStopped(t *testing.T) {
	t.Parallel()
	target := storetest.PostgresURL(t)
	w := harness.New(t, storetest.SQLite).Started()
	w.AtNoon()
	stillOpen, signedIn, browser := w.StoreSecrets(), w.SignIn(harness.OwnerEmail, harness.Password), w.Browse(harness.OwnerEmail)
	g := w.NewTeam("red", "wlt_red").LeasingAgent(`"shroud_config":{"daily_budget_usd":5}`)
	brief, lasting := g.Lease(`{"ttl_seconds":300}`), g.Lease(`{"ttl_seconds":3600}`)
	g.Chat().Is(200)
	g.AwaitCalls(1)
	w.Owner.NewAgent("").AskToLease("")
	spent, log := g.Get(g.Path+"/budget").Text("spent_today_usd"), w.Owner.Events("", "")
	w.Refuse(w.Env, "stop it first", "admin", "move", "--to", storetest.PostgresURL(t))
	w.Server.Stop()
	w.Exec("DELETE FROM audit_events WHERE position = ?", log.Text("events.0.cursor"))

	onSQLite := moveToPostgres(t, w, target)
	w.Refuse(onSQLite, "has been moved to PostgreSQL", "serve")
	w.Refuse(onSQLite, "has been moved to PostgreSQL", "admin", "backup", "-")
	w.Refuse(onSQLite, "has been moved to PostgreSQL", "admin", "move", "--to", storetest.PostgresURL(t))
	w.Succeed(w.Env, "", "admin", "move")
	require.Equal(t, 1, w.Rows("river_job WHERE kind = 'approval_expire' AND args ->> 'approval_id' IN (SELECT id::text FROM approvals)"))

	w.Pass(6 * time.Minute)
	w.Started().AwaitDead(brief)
	require.Equal(t, spent, g.Get(g.Path+"/budget").Text("spent_today_usd"))
	require.Equal(t, lasting, g.Chat().Is(200).Header.Get("X-Shroud-Lease-Id"))
	signedIn.Get("/v1/auth/me").Is(200)
	browser.Get("/").Is(200)
	w.Owner.NewVault()
	require.Equal(t, "vault.created", w.Owner.Get("/v1/audit/events?after="+log.Text("events.0.cursor")).Text("events.0.action"))
	stillOpen()
	w.Owner.Put(w.Owner.NewVault()+"/secrets/b", `{"value":"v"}`).Is(201)
	w.RequireSecretTotals()
}

func TestEachReleasedFormatMovesWithAllItsRows(t *testing.T) {
	t.Parallel()
	for format, filled := range map[string]string{"format1": format1Tables, "format2": format2Tables} {
		t.Run(format, func(t *testing.T) {
			storetest.Long(t, "the upgrade and the move each have a short test")
			t.Parallel()
			target := storetest.PostgresURL(t)
			w, known := restore(t, storetest.SQLite, format)
			rows := map[string]int{}
			for _, table := range strings.Fields(filled) {
				rows[table] = w.Rows(table)
			}
			moveToPostgres(t, w, target)
			for table, count := range rows {
				// An upgrade may add rows.
				require.GreaterOrEqual(t, w.Rows(table), count, table)
			}
			worksAsBefore(t, w, known)
			if known.NodeID != "" {
				w.Joined(w.StartNode(harness.Env{
					"KEYVEND_URL": w.Server.URL, "KEYVEND_ADDR": "127.0.0.1:0", "KEYVEND_NODE_ID": known.NodeID, "KEYVEND_JOIN_TOKEN": known.JoinToken,
				}))
			}
		})
	}
}

func inPostgres(t *testing.T, url, statement string) {
	conn, err := pgx.Connect(t.Context(), url)
	require.NoError(t, err)
	defer conn.Close(t.Context())
	_, err = conn.Exec(t.Context(), statement)
	require.NoError(t, err)
}

func TestAFailedMoveLeavesTheOldDatabaseAsItWasAndTheNewOneUnusable(t *testing.T) {
	storetest.Long(t, "it moves five times")
	t.Parallel()
	w, _ := restore(t, storetest.SQLite, "format2")
	target := storetest.PostgresURL(t)
	w.Exec("UPDATE usage_hours SET requests = 'many'")
	before, err := os.ReadFile(w.SQLitePath())
	require.NoError(t, err)
	fails := func(env harness.Env, why string) {
		t.Helper()
		w.Refuse(env, why, "admin", "move", "--to", target)
		after, err := os.ReadFile(w.SQLitePath())
		require.NoError(t, err)
		require.True(t, bytes.Equal(before, after), "not even its schema has changed")
	}
	inPostgres(t, target, "CREATE TABLE customers ()")
	fails(w.Env, "not empty")
	inPostgres(t, target, "DROP TABLE customers")
	wrongKey := maps.Clone(w.Env)
	wrongKey["KEYVEND_MASTER_KEY"] = keyring.GenerateMasterKey().Reveal()
	fails(wrongKey, "master key")
	fails(w.Env, "usage_hours")
	onTarget := maps.Clone(w.Env)
	onTarget["KEYVEND_DATABASE_URL"] = target
	w.Refuse(onTarget, "names an empty database", "serve")

	w.Exec("UPDATE usage_hours SET requests = 1")
	before, err = os.ReadFile(w.SQLitePath())
	require.NoError(t, err)
	// PostgreSQL now rounds what it is sent.
	inPostgres(t, target, "ALTER TABLE users ALTER created_at TYPE timestamptz(0)")
	fails(w.Env, "differ from")
	inPostgres(t, target, "ALTER TABLE users ALTER created_at TYPE timestamptz")
	w.Succeed(w.Env, "", "admin", "move", "--to", target)
}

func TestAMoveThatWasInterruptedAtItsCommitIsFinishedByRunningItAgain(t *testing.T) {
	storetest.Long(t, "it moves twice")
	t.Parallel()
	const interrupt = "INSERT INTO goose_db_version (version_id, is_applied) VALUES (1000001, TRUE)"
	target := storetest.PostgresURL(t)
	w := harness.New(t, storetest.SQLite)
	w.Exec(interrupt)
	w.Refuse(w.Env, "was interrupted", "serve")
	onSQLite := moveToPostgres(t, w, target)
	onPostgres := w.Env

	w.Env = onSQLite
	w.Exec("DELETE FROM goose_db_version WHERE version_id = 1000000")
	w.Refuse(onPostgres, "not empty", "admin", "move")
	w.Exec(interrupt)
	w.Succeed(onPostgres, "", "admin", "move")
	w.Refuse(onSQLite, "has been moved", "serve")
}
