package services

import (
	"context"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
)

// APIKeys manages a person's own 1ck_ keys.
type APIKeys struct{ *core }

// APIKeyInput describes a new key.
type APIKeyInput struct {
	Name      string     `json:"name"`
	ExpiresAt *time.Time `json:"expires_at"`
}

const manageAPIKeys = "manage API keys"

// Create returns a key that cannot be shown again.
func (k *APIKeys) Create(ctx context.Context, caller Caller, in APIKeyInput) (row *models.APIKey, key secret.Value, err error) {
	if err := k.require(ctx, caller, models.RoleMember, manageAPIKeys); err != nil {
		return nil, key, err
	}
	key = keyring.NewKey(personKeyPrefix)
	row = &models.APIKey{ID: newID(), UserID: caller.ID, KeyPrefix: key.Reveal()[:12], KeyHash: keyring.Fingerprint(key), CreatedAt: k.now()}
	if row.Name, err = cleanName("name", in.Name); err != nil {
		return nil, key, err
	}
	if row.ExpiresAt, err = cleanDeadline("expires_at", in.ExpiresAt, row.CreatedAt); err != nil {
		return nil, key, err
	}
	return row, key, k.transact(ctx, caller, func(tx *txn) error {
		if err := atMost(tx.Model(&models.APIKey{}).Where("user_id = ?", caller.ID), maxAPIKeysEach, "API keys"); err != nil {
			return err
		}
		if err := tx.Create(row).Error; err != nil {
			return err
		}
		return tx.audit(apiKeyEvent("api_key.created", row))
	})
}

// List returns the caller's keys, newest first.
func (k *APIKeys) List(ctx context.Context, caller Caller, page Page) (Listing[models.APIKey], error) {
	if err := k.require(ctx, caller, models.RoleMember, manageAPIKeys); err != nil {
		return Listing[models.APIKey]{}, err
	}
	return list[models.APIKey](k.db.Read(ctx).Where("user_id = ?", caller.ID).Order("created_at DESC, id"), page)
}

// Delete ends a key and the tokens that were exchanged for it.
func (k *APIKeys) Delete(ctx context.Context, caller Caller, id string) error {
	if err := k.require(ctx, caller, models.RoleMember, manageAPIKeys); err != nil {
		return err
	}
	return k.transact(ctx, caller, func(tx *txn) error {
		row, err := findByID[models.APIKey](tx.locked().Where("user_id = ?", caller.ID), "API key", id)
		if err != nil {
			return err
		}
		if err := tx.Delete(row).Error; err != nil {
			return err
		}
		return tx.audit(apiKeyEvent("api_key.deleted", row))
	})
}

func apiKeyEvent(action string, row *models.APIKey) event {
	return event{action: action, resourceType: "api_key", resourceID: row.ID, details: models.AuditDetails{Name: row.Name, ExpiresAt: row.ExpiresAt}}
}
