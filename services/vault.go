package services

import (
	"context"
	"errors"
	"slices"
	"strings"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
)

// Vaults manages vaults.
type Vaults struct{ *core }

// VaultInput describes a new vault.
type VaultInput struct {
	Name        string `json:"name"`
	Description string `json:"description"`
}

func findVault(query *gorm.DB, caller Caller, id string) (*models.Vault, error) {
	return findByID[models.Vault](caller.own(query), "vault", id)
}

func vaultEvent(action string, vault *models.Vault) event {
	return event{action: action, resourceType: "vault", resourceID: vault.ID, details: models.AuditDetails{Name: vault.Name}}
}

// Create makes an empty vault.
func (v *Vaults) Create(ctx context.Context, caller Caller, in VaultInput) (vault *models.Vault, err error) {
	if err := v.require(ctx, caller, models.RoleAdmin, "create vaults"); err != nil {
		return nil, err
	}
	vault = &models.Vault{ID: newID(), OrgID: caller.OrgID, CreatedBy: caller.ID, CreatedAt: v.now()}
	if vault.Name, err = cleanName("name", in.Name); err != nil {
		return nil, err
	}
	if strings.HasPrefix(vault.Name, "__") {
		return nil, fault.New(fault.Invalid, "a name that starts with __ is kept for system vaults; choose another")
	}
	if vault.Description, err = cleanNote("description", in.Description, maxNoteRunes); err != nil {
		return nil, err
	}
	return vault, v.transact(ctx, caller, func(tx *txn) error {
		if err := atMost(caller.own(tx.Model(&models.Vault{})), maxVaults, "vaults"); err != nil {
			return err
		}
		if err := tx.Create(vault).Error; errors.Is(err, gorm.ErrDuplicatedKey) {
			return fault.New(fault.Conflict, "a vault named %q exists already; choose another name", vault.Name)
		} else if err != nil {
			return err
		}
		return tx.audit(vaultEvent("vault.created", vault))
	})
}

// List returns vaults, oldest first; for an agent, only those it may use.
func (v *Vaults) List(ctx context.Context, caller Caller, page Page) (Listing[models.Vault], error) {
	db := v.db.Read(ctx)
	query := caller.own(db).Order("created_at, id")
	if caller.IsAgent() {
		holder, err := loadHolder(db, caller)
		if err != nil {
			return Listing[models.Vault]{}, err
		}
		var usable []string
		for _, policy := range holder.policies {
			if !models.Passed(policy.ExpiresAt, v.now()) && holder.mayEnter(policy.VaultID) {
				usable = append(usable, policy.VaultID)
			}
		}
		query = query.Where("id IN ?", usable)
	}
	return list[models.Vault](query, page)
}

// Get returns one vault.
func (v *Vaults) Get(ctx context.Context, caller Caller, id string) (*models.Vault, error) {
	if err := v.require(ctx, caller, models.RoleMember, "read a vault's settings"); err != nil {
		return nil, err
	}
	return findVault(v.db.Read(ctx), caller, id)
}

// AgentKeysID returns the system vault's id, which an agent needs to ask for access.
func (v *Vaults) AgentKeysID(ctx context.Context, caller Caller) (string, error) {
	org, err := organization(v.db.Read(ctx), caller.OrgID)
	return org.AgentKeysVaultID, err
}

// Delete removes a vault with its secrets and policies.
func (v *Vaults) Delete(ctx context.Context, caller Caller, id string) error {
	const operation = "delete vaults"
	if err := v.require(ctx, caller, models.RoleAdmin, operation); err != nil {
		return err
	}
	return v.transact(ctx, caller, func(tx *txn) error {
		vault, err := findVault(tx.locked(), caller, id)
		if err != nil {
			return err
		}
		if vault.IsSystem() {
			return refuse(operation, "%s holds the leased keys and cannot be deleted; revoke the leases instead", vault.Name)
		}
		if err := tx.Delete(vault).Error; err != nil {
			return err
		}
		tx.changedEveryone()
		return tx.audit(vaultEvent("vault.deleted", vault))
	})
}

// holder is a caller with what decides its access to secrets.
type holder struct {
	Caller
	policies []models.Policy
	// agent is zero for a person, who has no such limits.
	agent models.Agent
}

func loadHolder(query *gorm.DB, caller Caller) (h holder, err error) {
	h.Caller = caller
	if caller.IsAgent() {
		agent, err := reachAgent(query, caller, caller.ID, "use secrets")
		if err != nil {
			return h, err
		}
		h.agent = *agent
	}
	h.policies, err = policiesOf(query, caller.ID)
	return h, err
}

func (h holder) mayEnter(vaultID string) bool {
	return len(h.agent.VaultIDs) == 0 || slices.Contains(h.agent.VaultIDs, vaultID)
}
