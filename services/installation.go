package services

import (
	"context"
	"errors"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/keyring"
)

const installationNameDigits = 12

// Installation is the deployment as a whole.
type Installation struct{ *core }

// CookieKeys returns the dashboard's cookie keys, the same on every node.
func (i *Installation) CookieKeys() (authentication, encryption []byte) { return i.signer.CookieKeys() }

// Ready reports whether the database answers.
func (i *Installation) Ready(ctx context.Context) error {
	_, err := installation(i.db.Read(ctx))
	return err
}

// ReloadKeys picks up a data key that `keyvend admin` has added.
func (i *Installation) ReloadKeys(ctx context.Context) error {
	row, err := installation(i.db.Read(ctx))
	if err != nil {
		return err
	}
	if err := i.keys.Load(row.Keyset); errors.Is(err, keyring.ErrWrongMasterKey) {
		return errors.New("the master key has been rotated; restart this node with the new one")
	} else if err != nil {
		return err
	}
	return nil
}

func installation(query *gorm.DB) (*models.Installation, error) {
	var row models.Installation
	return &row, query.Take(&row).Error
}

func (c *core) openInstallation(ctx context.Context) error {
	row, err := installation(c.db.Read(ctx))
	if errors.Is(err, gorm.ErrRecordNotFound) {
		if err := c.install(ctx); err != nil {
			return err
		}
		row, err = installation(c.db.Read(ctx))
	}
	if err != nil {
		return err
	}
	c.installationName, c.installedAt = row.Name, row.CreatedAt
	if c.keys, err = keyring.Open(c.config.MasterKey, row.Keyset); err != nil {
		return err
	}
	root, err := c.keys.Unseal(row.SealedRoot, "installation", "1")
	if err != nil {
		return err
	}
	c.signer, err = keyring.NewSigner(root, c.now)
	return err
}

// install writes the row, unless a node that started at the same time wins.
func (c *core) install(ctx context.Context) error {
	keyset, err := keyring.NewKeyset(c.config.MasterKey)
	if err != nil {
		return err
	}
	keys, err := keyring.Open(c.config.MasterKey, keyset)
	if err != nil {
		return err
	}
	root, err := keys.Seal(keyring.NewKey(""), "installation", "1")
	if err != nil {
		return err
	}
	row := models.Installation{ID: 1, Name: keyring.RandomHex(installationNameDigits), Keyset: keyset, SealedRoot: root, CreatedAt: c.now()}
	return c.db.Write(ctx).Clauses(clause.OnConflict{DoNothing: true}).Create(&row).Error
}

// isOperator reports whether orgID is the organisation made at set-up.
func isOperator(query *gorm.DB, orgID string) (bool, error) {
	return exists(query.Model(&models.Installation{}).Where("operator_org_id = ?", orgID))
}

func organization(query *gorm.DB, id string) (*models.Organization, error) {
	var org models.Organization
	return &org, query.Where("id = ?", id).Take(&org).Error
}
