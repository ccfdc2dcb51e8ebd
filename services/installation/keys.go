package installation

import (
	"context"
	"errors"
	"time"

	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/keyring"
)

// KeyReloadInterval is how often a running server looks for new data keys.
const KeyReloadInterval = time.Second

// reloadTimeout keeps a connection that has gone silent from ending the reloads.
const reloadTimeout = 5 * time.Second

// FollowMasterKey says where to look for the new master key after a rotation.
// It is called before the server serves.
func (i *Installation) FollowMasterKey(find func() []keyring.MasterKey) { i.findMasterKeys = find }

// ReloadKeys picks up what `keyvend admin` has rotated. It fails with
// keyring.ErrStale if it cannot, and the server then seals nothing.
func (i *Installation) ReloadKeys(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, reloadTimeout)
	defer cancel()
	// One at a time, so that an older keyset never replaces a newer one.
	if err := i.reloading.Acquire(ctx, 1); err != nil {
		return err
	}
	defer i.reloading.Release(1)
	row, err := read(i.core.Read(ctx))
	if err != nil {
		return err
	}
	var spares []keyring.MasterKey
	if i.findMasterKeys != nil && !i.Keys.Opens(row.Keyset) {
		spares = i.findMasterKeys()
	}
	err = i.Keys.Load(row.Keyset, spares...)
	if errors.Is(err, keyring.ErrWrongMasterKey) {
		return keyring.ErrStale
	}
	return err
}

// Ready fails unless the database answers and this server holds its keys.
func (i *Installation) Ready(ctx context.Context) error {
	row, err := read(i.core.Read(ctx))
	if err != nil || i.Keys.Opens(row.Keyset) {
		return err
	}
	return i.ReloadKeys(ctx)
}

// RetireDataKeys has the database refuse new values under these keys. Once it
// returns, every value that they will ever have sealed is committed.
func (i *Installation) RetireDataKeys(ctx context.Context, ids []keyring.DataKeyID) error {
	return i.core.Transact(ctx, core.System, func(tx *core.Tx) error {
		// This waits for the writers that have passed the check. SQLite has only one.
		if tx.Name() == "postgres" {
			if err := tx.Exec("LOCK TABLE retired_data_keys IN EXCLUSIVE MODE").Error; err != nil {
				return err
			}
		}
		for _, id := range ids {
			if err := tx.Clauses(clause.OnConflict{DoNothing: true}).Create(&retiredDataKey{id.Prefix()}).Error; err != nil {
				return err
			}
		}
		return nil
	})
}

type retiredDataKey struct{ Prefix []byte }

// EditKeyset replaces the stored data keys, and audits that unless action is empty.
func (i *Installation) EditKeyset(ctx context.Context, action string, edit func(wrapped []byte) ([]byte, error)) (keyset []byte, err error) {
	err = i.core.Transact(ctx, core.System, func(tx *core.Tx) error {
		row, err := read(tx.Locked())
		if err != nil {
			return err
		}
		if keyset, err = edit(row.Keyset); err != nil {
			return err
		}
		if err := tx.Model(row).Update("keyset", keyset).Error; err != nil || action == "" {
			return err
		}
		return Audit(tx, action)
	})
	return keyset, err
}
