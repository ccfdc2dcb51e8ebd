package vaults

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"
	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/secret"
)

// Secrets stores and reads the values in vaults.
type Secrets struct {
	core *core.Core
	keys *keyring.Keyring
}

// NewSecrets makes the service.
func NewSecrets(c *core.Core, keys *keyring.Keyring) *Secrets { return &Secrets{c, keys} }

// SecretInput is a new version of a secret.
type SecretInput struct {
	Value    secret.Value    `json:"value"`
	Type     string          `json:"type"`
	Metadata json.RawMessage `json:"metadata"`
	// OnlyNew refuses to replace a value.
	OnlyNew bool `json:"-"`
}

// permit is the gate for one secret.
func (h holder) permit(vault *models.Vault, path string, permission models.Permission, now time.Time) error {
	operation := string(permission) + " a secret"
	switch {
	case vault.IsSystem():
		return core.Refuse(operation, "no one may %s a value in %s; %s", permission, vault.Name, fault.UseLeases)
	case h.Is(models.RoleAdmin):
		return nil
	case !h.IsAgent() && !h.Is(models.RoleMember) && permission != models.Read:
		return core.Refuse(operation, "your role is viewer, which changes nothing, whatever a policy says; ask an admin")
	case h.Security.ProtectFunds && path == rules.StaticKeyPath && permission == models.Read:
		return core.Refuse(operation, "a static Bankr key may be able to move funds, so with %s only an admin may read it", fault.Field("protect_funds"))
	case h.IsAgent() && path == rules.StaticKeyPath:
		return core.Refuse(operation, "an agent may never %s %s; call the LLM through Shroud, which adds the key", permission, path)
	case !h.mayEnter(vault.ID):
		return core.Refuse(operation, "this agent's vault_ids leave out the vault %q; an admin can add it", vault.Name)
	case !rules.WithinLimits(h.agent.Scopes, path):
		return core.Refuse(operation, "the scopes set on this agent leave out %s; an admin can add it", path)
	case !rules.Evaluate(h.policies, vault.ID, path, permission, now).Allowed:
		return core.Refuse(operation, "no policy grants you %s on %s in the vault %q; ask an admin for one", permission, path, vault.Name)
	case h.IsAgent():
		return access.CoveredByToken(h.Caller, path, operation)
	}
	return nil
}

// reachSecret returns the secret at a path that the caller may use. Its Version is 0
// if nothing is stored there.
func reachSecret(tx *core.Tx, vaultID, path string, permission models.Permission) (*models.Secret, error) {
	h, err := lockHolder(tx)
	if err != nil {
		return nil, err
	}
	// The vault's lock makes two first writes to one path take turns.
	vault, err := Find(tx.Locked(), tx.Caller, vaultID)
	if err != nil {
		return nil, err
	}
	if path, err = rules.CleanPath(path); err != nil {
		return nil, err
	}
	// In another letter case it would be a Bankr key that agents could read.
	if strings.EqualFold(path, rules.StaticKeyPath) {
		path = rules.StaticKeyPath
	}
	if err := h.permit(vault, path, permission, tx.Now); err != nil {
		return nil, err
	}
	if h.IsAgent() && permission != models.Read {
		if err := access.RequireUnpaused(tx.DB, vault.OrgID, string(permission)+" a secret"); err != nil {
			return nil, err
		}
	}
	row, err := lookup.One[models.Secret](tx.Locked().Where("vault_id = ? AND path = ?", vault.ID, path))
	switch {
	case err != nil || row != nil:
		return row, err
	case permission != models.Write:
		return nil, fault.New(fault.NotFound, "the vault %q has no secret at %s; check the path against the list", vault.Name, path)
	}
	return &models.Secret{ID: core.NewID(), VaultID: vault.ID, Path: path}, nil
}

func (s *Secrets) audit(tx *core.Tx, action string, row *models.Secret) error {
	if row.Path == rules.StaticKeyPath {
		tx.Changed(tx.Caller.OrgID)
	}
	return tx.Audit(core.Event{Action: action, ResourceType: "secret", ResourceID: row.ID, Details: models.AuditDetails{VaultID: row.VaultID, Path: row.Path}})
}

// Put stores a value, in place of any before it.
func (s *Secrets) Put(ctx context.Context, caller core.Caller, vaultID, path string, in SecretInput) (row *models.Secret, err error) {
	// First, so that a caller who retries at its quota soon stops taking the writer from others.
	if err := s.core.Ration(caller); err != nil {
		return nil, err
	}
	err = s.core.Transact(ctx, caller, func(tx *core.Tx) error {
		if row, err = reachSecret(tx, vaultID, path, models.Write); err != nil {
			return err
		}
		if in.OnlyNew && row.Version > 0 {
			return fault.New(fault.Conflict, "a value is already stored at %s; choose to replace it if you mean to", row.Path)
		}
		if in, err = cleanSecret(row.Path, in); err != nil {
			return err
		}
		before := *row
		row.Type = in.Type
		row.Metadata = string(in.Metadata)
		row.CreatedBy = caller.ID
		row.CreatedAt = tx.Now
		row.Version++
		if row.SealedValue, err = s.keys.Seal(in.Value, "secrets", row.ID); err != nil {
			return err
		}
		if err := checkQuota(tx, &before, row); err != nil {
			return err
		}
		if err := tx.Save(row).Error; err != nil {
			return err
		}
		return s.audit(tx, "secret.written", row)
	})
	return row, err
}

func cleanSecret(path string, in SecretInput) (_ SecretInput, err error) {
	if size := len(in.Value.Reveal()); size == 0 {
		return in, fault.New(fault.Invalid, "value is required")
	} else if size > maxSecretBytes {
		return in, fault.New(fault.TooLarge, "value is larger than %d bytes", maxSecretBytes)
	}
	if path == rules.StaticKeyPath {
		if in.Value, err = shape.Key(in.Value); err != nil {
			return in, fault.New(fault.Invalid, "the value at %s %v", path, err)
		}
		if _, err := shape.PartnerKey(in.Value); err == nil {
			return in, fault.New(fault.Invalid, "that is a partner key, which belongs in the Bankr settings; %s takes a wallet's API key", path)
		}
	}
	if metadata := gjson.ParseBytes(in.Metadata); metadata.Type == gjson.Null {
		in.Metadata = json.RawMessage("{}")
	} else if !metadata.IsObject() || len(in.Metadata) > maxMetadataBytes {
		return in, fault.New(fault.Invalid, "metadata must be a JSON object of at most %d bytes", maxMetadataBytes)
	}
	in.Type, err = input.Line("type", in.Type, input.MaxNameRunes)
	in.Type = cmp.Or(in.Type, "generic")
	return in, err
}

// Get returns a value, and only if the reading could be audited.
func (s *Secrets) Get(ctx context.Context, caller core.Caller, vaultID, path string) (row *models.Secret, value secret.Value, err error) {
	err = s.core.TransactForSelf(ctx, caller, func(tx *core.Tx) error {
		if row, err = reachSecret(tx, vaultID, path, models.Read); err != nil {
			return err
		}
		if row.Path == rules.StaticKeyPath {
			if err := access.GuardFunds(tx, "reading a static Bankr key"); err != nil {
				return err
			}
		}
		if value, err = s.keys.Unseal(row.SealedValue, "secrets", row.ID); err != nil {
			return err
		}
		if err := s.core.Ration(caller); err != nil {
			return err
		}
		return s.audit(tx, "secret.read", row)
	})
	return row, value, err
}

// Delete removes a secret. It is not rationed: it can end access, and follows a write that was.
func (s *Secrets) Delete(ctx context.Context, caller core.Caller, vaultID, path string) error {
	return s.core.Transact(ctx, caller, func(tx *core.Tx) error {
		row, err := reachSecret(tx, vaultID, path, models.Delete)
		if err != nil {
			return err
		}
		if err := tx.Delete(row).Error; err != nil {
			return err
		}
		return s.audit(tx, "secret.deleted", row)
	})
}

// List returns, without values, the secrets that the caller may read.
func (s *Secrets) List(ctx context.Context, caller core.Caller, vaultID, prefix string, page core.Page) (none core.Listing[models.Secret], err error) {
	db, now := s.core.Read(ctx), s.core.Now()
	vault, err := Find(db, caller, vaultID)
	if err != nil {
		return none, err
	}
	if prefix, err = input.Line("prefix", prefix, input.MaxNoteRunes); err != nil {
		return none, err
	}
	h, err := loadHolder(db, caller)
	if err != nil {
		return none, err
	}
	if vault.IsSystem() && !caller.IsAgent() {
		return leasedKeyEntries(caller.Own(db), prefix, page)
	}
	query := db.Omit("sealed_value").Where("vault_id = ? AND substr(path, 1, ?) = ?", vault.ID, len([]rune(prefix)), prefix).Order("path")
	if caller.Is(models.RoleAdmin) {
		return lookup.Page[models.Secret](query, page)
	}
	inVault := func(p models.Policy) bool { return p.VaultID == vault.ID && !models.Passed(p.ExpiresAt, now) }
	if caller.IsAgent() && (!h.mayEnter(vault.ID) || !slices.ContainsFunc(h.policies, inVault)) {
		return none, s.core.AuditRefusal(ctx, caller, core.Refuse("list secrets", "no policy lets this agent use the vault %q; ask an admin for one", vault.Name))
	}
	// Paths first: with their metadata, a full vault's rows are 80 MB.
	var paths []string
	query = query.Session(lookup.NewSession)
	if err := query.Model(&models.Secret{}).Pluck("path", &paths).Error; err != nil {
		return none, err
	}
	shown, err := lookup.PageOf(slices.DeleteFunc(paths, func(path string) bool { return h.permit(vault, path, models.Read, now) != nil }), page)
	if err != nil {
		return none, err
	}
	found := core.Listing[models.Secret]{More: shown.More}
	err = query.Where("path IN ?", shown.Items).Find(&found.Items).Error
	return found, err
}

// leasedKeyEntries shows the system vault's content. The keys are sealed in
// their leases' own rows, so that a key and its lease cannot come apart.
func leasedKeyEntries(query *gorm.DB, prefix string, page core.Page) (core.Listing[models.Secret], error) {
	const path = "'agents/' || CAST(agent_id AS text) || '/bankr/' || CAST(id AS text)"
	return lookup.Page[models.Secret](query.Table("leases").
		Select("id, "+path+" AS path, 'api_key' AS type, 1 AS version, '{}' AS metadata, taken_by_id AS created_by, created_at").
		Where("due_at IS NOT NULL AND sealed_key IS NOT NULL AND substr("+path+", 1, ?) = ?", len([]rune(prefix)), prefix).Order("path"), page)
}

// RefuseUnenforced makes it an input.Restrictable.
func (*SecretInput) RefuseUnenforced(field string, value gjson.Result) error {
	if value.Raw == "0" {
		return nil
	}
	return input.Unenforced(field, value, "expires_at", "max_access_count", "rotation_policy")
}
