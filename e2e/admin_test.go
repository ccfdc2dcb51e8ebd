package e2e

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/store"
	"github.com/keyvend/keyvend/services/store/storetest"
)

// backedUp has one lease in a backup and one after it, and points the settings
// at an empty directory.
func (w *world) backedUp() (backup, before, after string) {
	g := w.owner.leasingAgent("")
	backup, before = filepath.Join(w.t.TempDir(), "backup.db"), g.lease(`{"ttl_seconds":86400}`)
	w.succeed(w.env, "", "admin", "backup", backup)
	w.refuse(w.env, "exists already", "admin", "backup", backup)
	w.refuse(w.env, "in the way", "admin", "restore", backup)
	after = g.lease(`{"ttl_seconds":86400}`)
	w.node.stop()
	w.set("KEYVEND_MASTER_KEY_FILE", filepath.Join(w.env["KEYVEND_DATA_DIR"], "master.key"), "KEYVEND_DATA_DIR", filepath.Join(w.t.TempDir(), "new"))
	return backup, before, after
}

func TestARestoreRevokesTheKeysIssuedSinceTheBackup(t *testing.T) {
	w := onSQLite(t)
	backup, before, after := w.backedUp()
	whole, err := os.ReadFile(backup)
	require.NoError(t, err)
	for _, wrong := range [][]byte{nil, []byte("not a database"), whole[:len(whole)/2]} {
		w.refuse(w.env, "keyvend:", "admin", "restore", writeFile(t, wrong))
		require.NoFileExists(t, w.sqlitePath())
	}
	w.succeed(w.env, "", "admin", "restore", backup)
	w.started().awaitDead(after)
	require.True(t, w.keyOf(before).Active)
}

func (w *world) expectACopy(live int) {
	w.started().owner.post("/v1/org/bankr-keys/revoke-all", "").is(200, `{"revoked":0}`)
	g := w.owner.leasingAgent("")
	own := g.lease("")
	require.NotEqual(w.t, w.bankr.Keys()[0].Name[:16], w.keyOf(own).Name[:16])
	w.reconcileTwice()
	w.pass(25 * time.Hour)
	w.awaitDead(own)
	require.Len(w.t, w.bankr.LiveKeys(), live)
}

func TestACopyTouchesNoneOfTheOriginalsKeys(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := newWorld(t, kind).started()
		if kind == storetest.SQLite {
			backup, _, _ := w.backedUp()
			w.succeed(w.env, "", "admin", "restore", "--as-copy", backup)
			w.expectACopy(2)
			return
		}
		w.agentWithLease("")
		w.node.stop()
		w.refuse(w.env, "--yes", "admin", "become-copy")
		w.succeed(w.env, "", "admin", "become-copy", "--yes")
		w.expectACopy(1)
	})
}

// withSecrets stores one of each kind, and returns the check that all still open.
func (w *world) withSecrets() (stillOpen func()) {
	w.owner.put("/v1/org/bankr-config", `{"partner_key":%q}`, sandbox.PartnerKey).is(200)
	g, path := w.agentWithLease(""), w.owner.newVault()+"/secrets/a"
	w.owner.put(path, `{"value":"marker-value"}`).is(201)
	return func() {
		w.t.Helper()
		w.owner.get(path).is(200, "marker-value")
		g.chat().is(200)
		g.delete(g.keyPath(g.lease(""))).is(204)
	}
}

func (w *world) sealedState() (keyset, secret string) {
	w.withDatabase(func(db *store.DB) {
		var installation models.Installation
		var row models.Secret
		require.NoError(w.t, db.Read(w.t.Context()).Take(&installation).Error)
		require.NoError(w.t, db.Read(w.t.Context()).Take(&row).Error)
		keyset, secret = string(installation.Keyset), string(row.SealedValue[:5]) // the prefix names the data key
	})
	return keyset, secret
}

func TestRotatingTheDataKeyLosesNothingEvenWhenInterrupted(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		stillOpen := w.withSecrets()
		_, firstKey := w.sealedState()
		for steps := range 2 {
			rotation := w.command(w.env, "admin", "rotate-data-key")
			keyset, _ := w.sealedState()
			require.NoError(t, rotation.Start())
			for range steps + 1 {
				eventually(t, "the rotation takes a step", func() bool {
					before := keyset
					keyset, _ = w.sealedState()
					return keyset != before
				})
			}
			require.NoError(t, rotation.Process.Kill())
			_ = rotation.Wait()
			stillOpen()
		}
		w.succeed(w.env, "", "admin", "rotate-data-key")
		stillOpen()
		_, lastKey := w.sealedState()
		require.NotEqual(t, firstKey, lastKey)
		w.node.stop()
		w.started()
		stillOpen()
	})
}

func TestRotatingTheMasterKeyLosesNothingEvenWhenInterrupted(t *testing.T) {
	storetest.Each(t, func(t *testing.T, kind storetest.Kind) {
		w := newWorld(t, kind).started()
		stillOpen, next := w.withSecrets(), keyring.GenerateMasterKey().Reveal()
		w.node.stop()
		w.succeed(w.env, next+"\n", "admin", "rotate-master-key")
		if kind == storetest.PostgreSQL {
			w.refuse(w.nodeEnvironment(), "KEYVEND_MASTER_KEY", "serve")
			w.set("KEYVEND_MASTER_KEY", next)
		} else {
			// As if it had died between the database and the last rename.
			path := filepath.Join(w.env["KEYVEND_DATA_DIR"], "master.key")
			retired, _ := filepath.Glob(path + ".until-*")
			require.NoError(t, os.Rename(path, path+".new"))
			require.NoError(t, os.Rename(retired[0], path))
		}
		w.started()
		stillOpen()
	})
}

func TestAPasswordResetEndsThatPersonsSignIns(t *testing.T) {
	onBoth(t, func(_ *testing.T, w *world) {
		old := w.signIn(ownerEmail, password)
		w.succeed(w.env, "marker-password-the-second\n", "admin", "reset-password", " Owner@example.com")
		old.get("/v1/auth/me").is(401)
		w.signIn(ownerEmail, "marker-password-the-second")
	})
}
