package identity

import (
	"context"
	"time"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
)

// APIKeys manages a person's own 1ck_ keys.
type APIKeys struct{ core *core.Core }

// NewAPIKeys makes the service.
func NewAPIKeys(c *core.Core) *APIKeys { return &APIKeys{c} }

// APIKeyInput describes a new key.
type APIKeyInput struct {
	Name      string     `json:"name"`
	ExpiresAt *time.Time `json:"expires_at"`
}

const manageAPIKeys = "manage API keys"

// Create returns a key that cannot be shown again.
func (k *APIKeys) Create(ctx context.Context, caller core.Caller, in APIKeyInput) (row *models.APIKey, key secret.Value, err error) {
	if err := k.core.Require(ctx, caller, models.RoleViewer, manageAPIKeys); err != nil {
		return nil, key, err
	}
	key = keyring.NewKey(personKeyPrefix)
	row = &models.APIKey{ID: core.NewID(), UserID: caller.ID, KeyPrefix: key.Reveal()[:12], KeyHash: keyring.Fingerprint(key), CreatedAt: k.core.Now()}
	if row.Name, err = input.Name("name", in.Name); err != nil {
		return nil, key, err
	}
	if row.ExpiresAt, err = input.Deadline("expires_at", in.ExpiresAt, row.CreatedAt); err != nil {
		return nil, key, err
	}
	return row, key, k.core.TransactForSelf(ctx, caller, func(tx *core.Tx) error {
		if err := lookup.AtMost(tx.Model(&models.APIKey{}).Where("user_id = ?", caller.ID), maxAPIKeysEach, "API keys"); err != nil {
			return err
		}
		if err := endWithParent(tx, row); err != nil {
			return err
		}
		if err := tx.Create(row).Error; err != nil {
			return err
		}
		return tx.Audit(apiKeyEvent("api_key.created", row))
	})
}

// endWithParent keeps a key that expires from being traded for one that lasts longer.
func endWithParent(tx *core.Tx, row *models.APIKey) error {
	if tx.Caller.APIKeyID == "" {
		return nil
	}
	parent, err := lookup.ByID[models.APIKey](tx.DB, "API key", tx.Caller.APIKeyID)
	if err == nil && parent.ExpiresAt != nil && !models.Passed(row.ExpiresAt, *parent.ExpiresAt) {
		row.ExpiresAt = parent.ExpiresAt
	}
	return err
}

// List returns the caller's keys, newest first.
func (k *APIKeys) List(ctx context.Context, caller core.Caller, page core.Page) (core.Listing[models.APIKey], error) {
	if err := k.core.Require(ctx, caller, models.RoleViewer, manageAPIKeys); err != nil {
		return core.Listing[models.APIKey]{}, err
	}
	return lookup.Page[models.APIKey](k.core.Read(ctx).Where("user_id = ?", caller.ID).Order("created_at DESC, id"), page)
}

// Delete ends a key and the tokens that were exchanged for it.
func (k *APIKeys) Delete(ctx context.Context, caller core.Caller, id string) error {
	ctx = caller.Stopping(ctx)
	if err := k.core.Require(ctx, caller, models.RoleViewer, manageAPIKeys); err != nil {
		return err
	}
	return k.core.TransactForSelf(ctx, caller, func(tx *core.Tx) error {
		row, err := lookup.ByID[models.APIKey](tx.Locked().Where("user_id = ?", caller.ID), "API key", id)
		if err != nil {
			return err
		}
		if err := tx.Delete(row).Error; err != nil {
			return err
		}
		tx.Changed(caller.ID)
		return tx.Audit(apiKeyEvent("api_key.deleted", row))
	})
}

func apiKeyEvent(action string, row *models.APIKey) core.Event {
	return core.Event{Action: action, ResourceType: "api_key", ResourceID: row.ID, Details: models.AuditDetails{Name: row.Name, ExpiresAt: row.ExpiresAt}}
}

// RefuseUnenforced makes it an input.Restrictable.
func (*APIKeyInput) RefuseUnenforced(field string, value gjson.Result) error {
	return input.Unenforced(field, value, "scopes")
}
