package admin_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/internal/harness"
	"github.com/keyvend/keyvend/internal/storetest"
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
	w.Node.Stop()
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
	w.Succeed(w.Env, "", "admin", "restore", backup)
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
}

func TestACopyTouchesNoneOfTheOriginalsKeys(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := harness.New(t, kind).Started()
		if kind == storetest.SQLite {
			backup, _, _ := backedUp(w)
			w.Succeed(w.Env, "", "admin", "restore", "--as-copy", backup)
			expectACopy(w, 2)
			return
		}
		w.AgentWithLease("")
		w.Node.Stop()
		w.Refuse(w.Env, "--yes", "admin", "become-copy")
		w.Succeed(w.Env, "", "admin", "become-copy", "--yes")
		expectACopy(w, 1)
	})
}

func TestNoWriteThatWasOpenAtTheBackupPassesInARestoreOrACopy(t *testing.T) {
	t.Parallel()
	const otherBody = `{"to":"` + harness.Mallory + `","token":"USDC","amount":"1","chain":"base"}`
	for name, kind := range map[string]storetest.Kind{"restore": storetest.SQLite, "restore --as-copy": storetest.SQLite, "become-copy --yes": storetest.PostgreSQL} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := harness.New(t, kind).Started()
			g := w.WalletAgent("approve", "")
			approved, pending := g.Held(harness.TransferPath, harness.TransferBody), g.Held(harness.TransferPath, otherBody)
			w.Owner.Approve(approved)
			command := append([]string{"admin"}, strings.Fields(name)...)
			if kind == storetest.SQLite {
				backup, _, _ := backedUp(w)
				command = append(command, backup)
			} else {
				w.Node.Stop()
			}
			w.Succeed(w.Env, "", command...)
			w.Started()

			for _, approval := range []string{approved, pending} {
				w.Owner.Get(approval).Is(200, `"status":"cancelled"`, "may have been sent since it was made")
			}
			again := w.As(g.Key).Post(harness.TransferPath, harness.TransferBody).Is(403, "approval_required")
			require.NotEqual(t, harness.IDOf(approved), again.Text("approval_id"))
			w.Owner.Get("/v1/approvals/"+again.Text("approval_id")).Is(200, "was open when a backup was made")
		})
	}
}
