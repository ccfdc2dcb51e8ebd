package cli_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
	"github.com/keyvend/keyvend/services/store"
)

// backedUp has one lease in a backup and one after it, and points the settings
// at an empty directory.
func backedUp(w *harness.World) (backup, before, after string) {
	g := w.Owner.LeasingAgent("")
	backup, before = filepath.Join(w.T.TempDir(), "backup.db"), g.Lease(`{"ttl_seconds":86400}`)
	w.Succeed(w.Env, "", "admin", "backup", backup)
	w.Refuse(w.Env, "exists already", "admin", "backup", backup)
	w.Refuse(w.Env, "in the way", "admin", "restore", backup)
	after = g.Lease(`{"ttl_seconds":86400}`)
	w.Server.Stop()
	w.Set("KEYVEND_MASTER_KEY_FILE", filepath.Join(w.Env["KEYVEND_DATA_DIR"], "master.key"), "KEYVEND_DATA_DIR", filepath.Join(w.T.TempDir(), "new"))
	return backup, before, after
}

func TestARestoreRevokesTheKeysIssuedSinceTheBackup(t *testing.T) {
	w := harness.OnSQLite(t)
	backup, before, after := backedUp(w)
	whole, err := os.ReadFile(backup)
	require.NoError(t, err)
	for _, wrong := range [][]byte{nil, []byte("not a database"), whole[:len(whole)/2]} {
		w.Refuse(w.Env, "keyvend:", "admin", "restore", harness.WriteFile(t, wrong))
		require.NoFileExists(t, w.SQLitePath())
	}
	require.Contains(t, w.Succeed(w.Env, "", "admin", "restore", backup), "each budget has back what was spent since")
	w.Started().AwaitDead(after)
	require.True(t, w.KeyOf(before).Active)
}

func expectACopy(w *harness.World, live int) {
	w.Started().Owner.Post("/v1/org/bankr-keys/revoke-all", "").Is(200, `{"revoked":0}`)
	g := w.Owner.LeasingAgent("")
	own := g.Lease("")
	require.NotEqual(w.T, w.Bankr.Keys()[0].Name[:16], w.KeyOf(own).Name[:16])
	w.ReconcileTwice()
	w.Pass(25 * time.Hour)
	w.AwaitDead(own)
	require.Len(w.T, w.Bankr.LiveKeys(), live)
	require.False(w.T, w.Owner.Needs("keys_foreign"), "a copy expects its original")
	w.Owner.Get("/v1/org/notifications").Is(200, `"destinations":[]`)
}

func TestACopyTouchesNoneOfTheOriginalsKeys(t *testing.T) {
	storetest.EachAlways(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.New(t, kind).Started()
		w.Owner.AddDestination("slack", w.NewChat("slack").URL, "")
		if kind == storetest.SQLite {
			backup, _, _ := backedUp(w)
			w.Succeed(w.Env, "", "admin", "restore", "--as-copy", backup)
			expectACopy(w, 2)
			return
		}
		w.AgentWithLease("")
		w.Server.Stop()
		w.Refuse(w.Env, "--yes", "admin", "become-copy")
		w.Succeed(w.Env, "", "admin", "become-copy", "--yes")
		expectACopy(w, 1)
	})
}

func TestNoWriteThatWasOpenAtTheBackupPassesInARestoreOrACopy(t *testing.T) {
	t.Parallel()
	kinds := map[string]storetest.Kind{
		"restore": storetest.SQLite, "restore --as-copy": storetest.SQLite, "after-restore": storetest.PostgreSQL, "become-copy --yes": storetest.PostgreSQL,
	}
	for name, kind := range kinds {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			// The command runs by the real clock, so the backup is made 8 minutes before it.
			w := harness.New(t, kind)
			w.Pass(-20 * time.Minute)
			g := w.Started().WalletAgent("approve", "")
			w.WithDatabase(func(db *store.DB) {
				require.NoError(t, db.Write(t.Context()).Exec("DELETE FROM audit_events").Error, "those of the set-up lie in its future")
			})
			hold := func(amount string) string {
				return g.Held(harness.TransferPath, strings.Replace(harness.TransferBody, `"5"`, `"`+amount+`"`, 1))
			}
			lapsedBefore := hold("1")
			w.Owner.Approve(lapsedBefore)
			w.Pass(12 * time.Minute)
			pending, lapsedSince, approved := hold("2"), hold("3"), hold("5")
			w.Owner.With("X-Auth-Confirm", harness.Password).Post(lapsedSince+"/approve", `{"grant_ttl_seconds":240}`).Is(200)
			w.Owner.Approve(approved)
			rule := g.AddRule(`,"max_per_payment":"0.5"`)
			command := append([]string{"admin"}, strings.Fields(name)...)
			if kind == storetest.SQLite {
				backup, _, _ := backedUp(w)
				command = append(command, backup)
			} else {
				w.Server.Stop()
			}
			w.Succeed(w.Env, "", command...)
			w.Pass(8 * time.Minute)
			w.Started()

			w.Owner.Get(lapsedBefore).Is(200, `"status":"approved"`)
			for _, approval := range []string{pending, lapsedSince, approved} {
				w.Owner.Get(approval).Is(200, `"status":"cancelled"`, "may have been sent since it was made")
			}
			ask := func(body string, told ...string) harness.Answer {
				return w.Owner.Get("/v1/approvals/" + w.As(g.Key).Post(harness.TransferPath, body).Is(403, told...).Text("approval_id"))
			}
			ask(harness.TransferBody, "may already have been sent").Is(200, `"status":"pending"`, "was open when a backup was made")
			ask(strings.Replace(harness.TransferBody, harness.Alice, harness.Mallory, 1)).Is(200, "knows of no payment between the backup and then")
			w.As(g.Key).With("Content-Type", "application/json").With("Accept", "application/json, text/event-stream").
				Post("/mcp", `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"get_approval","arguments":{"approval_id":%q}}}`, harness.IDOf(approved)).
				Is(200, "Look at the wallet first")

			pay := func(amount string) harness.Answer {
				return w.As(g.Key).Post(harness.TransferPath, harness.Pay(harness.Alice, amount))
			}
			pay("0.1").Is(403, "suspended until an admin confirms it")
			require.True(t, w.Owner.Needs("spending_rules_suspended"))
			w.Owner.Post(rule+"/confirm", "").Is(403, "password")
			w.Owner.With("X-Auth-Confirm", harness.Password).Post(rule+"/confirm", "").Is(200, `"status":"active"`)
			pay("0.2").Is(200)
		})
	}
}

func TestABackupThroughAPipeIsRestoredPausedAndNoCursorSkipsItsLaterEvents(t *testing.T) {
	w := harness.OnSQLite(t)
	team, suspended := w.NewTeam("red"), w.NewTeam("blue")
	w.Owner.Post(suspended.Path+"/suspend", "").Is(200)
	g := w.WalletAgent("none", "")
	lease := g.Lease("")
	backup := w.Succeed(w.Env, "", "admin", "backup", "-")
	require.True(t, strings.HasPrefix(backup, "SQLite format 3"))
	require.NotContains(t, backup, "Backed up")
	for range 20 {
		w.Owner.NewVault()
	}
	cursor := w.Owner.Events("", "").Text("next_cursor")
	w.Server.Stop()

	w.Set("KEYVEND_MASTER_KEY_FILE", filepath.Join(w.Env["KEYVEND_DATA_DIR"], "master.key"), "KEYVEND_DATA_DIR", t.TempDir())
	require.Contains(t, w.Succeed(w.Env, backup, "admin", "restore", "--paused", "-"), "Every organisation is paused")
	w.Started().AwaitDead(lease)
	g.Chat().Is(403, "paused")
	require.Equal(t, "org.restored", w.Owner.Get("/v1/audit/events?after="+cursor).Text("events.0.action"))
	w.Owner.Post("/v1/org/resume", "").Is(200)
	g.Chat().Is(200)
	team.Get("/v1/org/status").Is(200, `"paused":true`, "A backup was restored")
	w.Owner.Post(suspended.Path+"/resume", "").Is(200, `"paused":true`)
}

func TestARestoredPostgreSQLDatabaseCanStartPausedToo(t *testing.T) {
	storetest.Long(t, "the same rule on the second database")
	t.Parallel()
	w := harness.New(t, storetest.PostgreSQL)
	w.Succeed(w.Env, "", "admin", "after-restore", "--paused")
	w.Started().Owner.Get("/v1/org/status").Is(200, `"paused":true`)
	w.Owner.Get("/v1/audit/events?after=1000000").Is(200, "org.restored", "org.paused")
}
