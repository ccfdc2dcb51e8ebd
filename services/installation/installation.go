// Package installation is the deployment as a whole: its name, its keys, and
// which organisation is the operator's. It owns the tables installation and
// retired_data_keys.
package installation

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sync/semaphore"
	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/keyring"
)

const nameDigits = 12

// Installation is what was read from the installation's row at start.
type Installation struct {
	// Name is part of the name of every key made at Bankr.
	Name      string
	CreatedAt time.Time
	Keys      *keyring.Keyring
	Signer    *keyring.Signer

	core           *core.Core
	reloading      *semaphore.Weighted
	findMasterKeys func() []keyring.MasterKey
}

// Open unlocks the installation, which it makes in an empty database. It fails
// if the master key is not that database's.
func Open(ctx context.Context, c *core.Core, master keyring.MasterKey) (*Installation, error) {
	row, err := read(c.Read(ctx))
	if errors.Is(err, gorm.ErrRecordNotFound) {
		if err := install(ctx, c, master); err != nil {
			return nil, err
		}
		row, err = read(c.Read(ctx))
	}
	if err != nil {
		return nil, err
	}
	i := &Installation{Name: row.Name, CreatedAt: row.CreatedAt, core: c, reloading: semaphore.NewWeighted(1)}
	if i.Keys, err = keyring.Open(master, row.Keyset); err != nil {
		return nil, err
	}
	root, err := i.Keys.Unseal(row.SealedRoot, "installation", "1")
	if err != nil {
		return nil, err
	}
	i.Signer, err = keyring.NewSigner(root, c.Now)
	return i, err
}

func read(query *gorm.DB) (*models.Installation, error) {
	var row models.Installation
	return &row, query.Take(&row).Error
}

// install writes the row, unless a server that started at the same time wins.
func install(ctx context.Context, c *core.Core, master keyring.MasterKey) error {
	keyset, err := keyring.NewKeyset(master)
	if err != nil {
		return err
	}
	keys, err := keyring.Open(master, keyset)
	if err != nil {
		return err
	}
	root, err := newRoot(keys)
	if err != nil {
		return err
	}
	row := models.Installation{ID: 1, Name: keyring.RandomHex(nameDigits), Keyset: keyset, SealedRoot: root, CreatedAt: c.Now()}
	return c.Write(ctx).Clauses(clause.OnConflict{DoNothing: true}).Create(&row).Error
}

func newRoot(keys *keyring.Keyring) ([]byte, error) {
	return keys.Seal(keyring.NewKey(""), "installation", "1")
}

// Rename gives a copy a name of its own, and ends the original's tokens and
// cookies in it. It holds from the next start.
func (i *Installation) Rename(tx *core.Tx) error {
	root, err := newRoot(i.Keys)
	if err != nil {
		return err
	}
	return tx.Exec("UPDATE installation SET name = ?, sealed_root = ?, created_at = ?", keyring.RandomHex(nameDigits), root, tx.Now).Error
}

// Audit records an act on the whole installation, once there is a log.
func Audit(tx *core.Tx, action string) error {
	row, err := read(tx.DB)
	if err != nil || row.OperatorOrgID == nil {
		return err
	}
	return tx.Audit(core.Event{Action: action, OrgID: *row.OperatorOrgID, ResourceType: "installation", ResourceID: row.Name})
}
