// Package vaults keeps secrets, and the policies that say who may use them. It
// owns vaults, secrets and policies, and reads agents, users and leases.
package vaults

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/cascade"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// Each limit stands in docs/reference/limits.md.
const (
	maxVaults        = 1000
	maxSecretBytes   = 64 << 10
	maxMetadataBytes = 8 << 10
	// An agent that may write could otherwise fill the disk.
	maxSecretsEach = 10_000
	// Each becomes a scope in the agent's token, which has to fit in a header.
	maxPoliciesEach = 40
)

// Vaults manages vaults.
type Vaults struct{ core *core.Core }

// New makes the service.
func New(c *core.Core) *Vaults { return &Vaults{c} }

// VaultInput describes a new vault.
type VaultInput struct {
	Name        string `json:"name"`
	Description string `json:"description"`
}

// Find returns a vault of the caller's organisation.
func Find(query *gorm.DB, caller core.Caller, id string) (*models.Vault, error) {
	return lookup.ByID[models.Vault](caller.Own(query), "vault", id)
}

func vaultEvent(action string, vault *models.Vault) core.Event {
	return core.Event{Action: action, ResourceType: "vault", ResourceID: vault.ID, Details: models.AuditDetails{Name: vault.Name}}
}

// Create makes an empty vault.
func (v *Vaults) Create(ctx context.Context, caller core.Caller, in VaultInput) (vault *models.Vault, err error) {
	if err := v.core.Require(ctx, caller, models.RoleAdmin, "create vaults"); err != nil {
		return nil, err
	}
	vault = &models.Vault{ID: core.NewID(), OrgID: caller.OrgID, CreatedBy: caller.ID, CreatedAt: v.core.Now()}
	if vault.Name, err = input.Name("name", in.Name); err != nil {
		return nil, err
	}
	if strings.HasPrefix(vault.Name, "__") {
		return nil, fault.New(fault.Invalid, "a name that starts with __ is kept for system vaults; choose another")
	}
	if vault.Description, err = input.Note("description", in.Description); err != nil {
		return nil, err
	}
	return vault, v.core.Transact(ctx, caller, func(tx *core.Tx) error {
		if err := lookup.AtMost(caller.Own(tx.Model(&models.Vault{})), maxVaults, "vaults"); err != nil {
			return err
		}
		if err := tx.Create(vault).Error; errors.Is(err, gorm.ErrDuplicatedKey) {
			return fault.New(fault.Conflict, "a vault named %q exists already; choose another name", vault.Name)
		} else if err != nil {
			return err
		}
		return tx.Audit(vaultEvent("vault.created", vault))
	})
}

// List returns vaults, oldest first; for an agent, only those it may use.
func (v *Vaults) List(ctx context.Context, caller core.Caller, page core.Page) (core.Listing[models.Vault], error) {
	db := v.core.Read(ctx)
	query := caller.Own(db).Order("created_at, id")
	if caller.IsAgent() {
		holder, err := loadHolder(db, caller)
		if err != nil {
			return core.Listing[models.Vault]{}, err
		}
		var usable []string
		for _, policy := range holder.policies {
			if !models.Passed(policy.ExpiresAt, v.core.Now()) && holder.mayEnter(policy.VaultID) {
				usable = append(usable, policy.VaultID)
			}
		}
		query = query.Where("id IN ?", usable)
	}
	return lookup.Page[models.Vault](query, page)
}

// Get returns one vault.
func (v *Vaults) Get(ctx context.Context, caller core.Caller, id string) (*models.Vault, error) {
	if err := v.core.Require(ctx, caller, models.RoleViewer, "read a vault's settings"); err != nil {
		return nil, err
	}
	return Find(v.core.Read(ctx), caller, id)
}

// AgentKeysID returns the system vault's id, which an agent needs to ask for access.
func (v *Vaults) AgentKeysID(ctx context.Context, caller core.Caller) (string, error) {
	org, err := lookup.Organization(v.core.Read(ctx), caller.OrgID)
	return org.AgentKeysVaultID, err
}

// Delete removes a vault with its secrets and policies.
func (v *Vaults) Delete(ctx context.Context, caller core.Caller, id string) error {
	const operation = "delete vaults"
	if err := v.core.Require(ctx, caller, models.RoleAdmin, operation); err != nil {
		return err
	}
	return v.core.Transact(ctx, caller, func(tx *core.Tx) error {
		vault, err := Find(tx.Locked(), caller, id)
		if err != nil {
			return err
		}
		if vault.IsSystem() {
			return core.Refuse(operation, "%s holds the leased keys and cannot be deleted; revoke the leases instead", vault.Name)
		}
		if err := tx.Delete(vault).Error; err != nil {
			return err
		}
		tx.Changed(vault.OrgID)
		return tx.Audit(vaultEvent("vault.deleted", vault))
	})
}

// holder is a caller with what decides its access to secrets.
type holder struct {
	core.Caller
	policies []models.Policy
	// agent is zero for a person, who has no such limits.
	agent models.Agent
}

func loadHolder(query *gorm.DB, caller core.Caller) (h holder, err error) {
	h.Caller = caller
	if caller.IsAgent() {
		agent, err := access.Agent(query, caller, caller.ID, "use secrets")
		if err != nil {
			return h, err
		}
		h.agent = *agent
	}
	h.policies, err = access.Policies(query, caller.ID)
	return h, err
}

// lockHolder is loadHolder under the caller's lock, which a change to its
// policies also takes. Transact holds a person's already.
func lockHolder(tx *core.Tx) (h holder, err error) {
	h.Caller = tx.Caller
	if h.IsAgent() {
		agent, err := access.LockAgent(tx, h.ID, "use secrets")
		if err != nil {
			return h, err
		}
		h.agent = *agent
	}
	h.policies, err = access.Policies(tx.DB, h.ID)
	return h, err
}

func (h holder) mayEnter(vaultID string) bool {
	return len(h.agent.VaultIDs) == 0 || slices.Contains(h.agent.VaultIDs, vaultID)
}

// RefuseUnenforced makes it an input.Restrictable.
func (*VaultInput) RefuseUnenforced(field string, value gjson.Result) error {
	return input.Unenforced(field, value, "mpc_custody")
}

// CreateSystemVault gives a new organisation the vault of its leased keys.
func CreateSystemVault(tx *core.Tx, founding cascade.Founding) error {
	return tx.Create(&models.Vault{
		ID: founding.Org.AgentKeysVaultID, OrgID: founding.Org.ID, Name: models.AgentKeysVault, CreatedBy: founding.FounderID, CreatedAt: tx.Now,
		Description: "Leased Bankr keys. A policy here decides which agents may lease.",
	}).Error
}
