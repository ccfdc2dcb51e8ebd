package installation

import (
	"context"
	"errors"
	"time"

	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/keyring"
)

// KeyReloadInterval is how often a running node looks for new data keys.
const KeyReloadInterval = time.Second

// ReloadKeys picks up a data key that `keyvend admin` has added.
func (i *Installation) ReloadKeys(ctx context.Context) error {
	row, err := read(i.core.Read(ctx))
	if err != nil {
		return err
	}
	if err = i.Keys.Load(row.Keyset); errors.Is(err, keyring.ErrWrongMasterKey) {
		return errors.New("the master key has been rotated; restart this node with the new one")
	}
	return err
}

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
