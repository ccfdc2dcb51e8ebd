package services

import (
	"context"
	"slices"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/rules"
)

// Policies manages who may do what in a vault.
type Policies struct{ *core }

// PolicyInput describes a new policy.
type PolicyInput struct {
	PrincipalType     models.ActorType    `json:"principal_type"`
	PrincipalID       string              `json:"principal_id"`
	SecretPathPattern string              `json:"secret_path_pattern"`
	Permissions       []models.Permission `json:"permissions"`
	ExpiresAt         *time.Time          `json:"expires_at"`
}

// PolicyChange sets a policy's fields. Those left out stay as they are.
type PolicyChange struct {
	SecretPathPattern *string              `json:"secret_path_pattern"`
	Permissions       []models.Permission  `json:"permissions"`
	ExpiresAt         Optional[*time.Time] `json:"expires_at"`
}

const managePolicies = "manage policies"

func (in PolicyInput) clean(now time.Time) (_ PolicyInput, err error) {
	if in.PrincipalType, err = cleanChoice("principal_type", in.PrincipalType, models.ActorAgent, models.ActorUser); err != nil {
		return in, err
	}
	if in.PrincipalID, err = cleanID("principal_id", in.PrincipalID); err != nil {
		return in, err
	}
	if in.SecretPathPattern, err = rules.CleanPattern("secret_path_pattern", in.SecretPathPattern); err != nil {
		return in, err
	}
	if in.Permissions, err = cleanPermissions(in.Permissions); err != nil {
		return in, err
	}
	in.ExpiresAt, err = cleanDeadline("expires_at", in.ExpiresAt, now)
	return in, err
}

func cleanPermissions(permissions []models.Permission) ([]models.Permission, error) {
	if len(permissions) == 0 {
		return nil, fault.New(fault.Invalid, "permissions must hold at least one of read, write and delete")
	}
	return cleanList("permissions", permissions, 10, func(field string, permission models.Permission) (models.Permission, error) {
		return cleanChoice("each of "+field, permission, models.Read, models.Write, models.Delete)
	})
}

// Create adds a policy to a vault.
func (p *Policies) Create(ctx context.Context, caller Caller, vaultID string, in PolicyInput) (policy *models.Policy, err error) {
	if err := p.require(ctx, caller, models.RoleAdmin, managePolicies); err != nil {
		return nil, err
	}
	err = p.transact(ctx, caller, func(tx *txn) error {
		policy, err = tx.createPolicy(vaultID, in, nil)
		return err
	})
	return policy, err
}

// AllowLeasing grants an agent the least that it needs to lease.
func (p *Policies) AllowLeasing(ctx context.Context, caller Caller, agentID string, until *time.Time) (*models.Policy, error) {
	org, err := organization(p.db.Read(ctx), caller.OrgID)
	if err != nil {
		return nil, err
	}
	if agentID, err = cleanID("agent id", agentID); err != nil {
		return nil, err
	}
	return p.Create(ctx, caller, org.AgentKeysVaultID, PolicyInput{models.ActorAgent, agentID, rules.LeasePattern(agentID), []models.Permission{models.Write}, until})
}

func (tx *txn) createPolicy(vaultID string, in PolicyInput, approvalID *string) (*models.Policy, error) {
	vault, err := findVault(tx.DB, tx.caller, vaultID)
	if err != nil {
		return nil, err
	}
	if in, err = in.clean(tx.now); err != nil {
		return nil, err
	}
	if in.PrincipalType == models.ActorAgent {
		_, err = tx.lockAgent(in.PrincipalID, managePolicies)
	} else {
		_, err = findByID[models.User](tx.caller.own(tx.locked()), "member", in.PrincipalID)
	}
	if err != nil {
		return nil, err
	}
	if err := atMost(tx.Model(&models.Policy{}).Where("principal_id = ?", in.PrincipalID), maxPoliciesEach, "policies for one agent or person"); err != nil {
		return nil, err
	}
	policy := &models.Policy{
		ID: newID(), OrgID: vault.OrgID, VaultID: vault.ID, PrincipalType: in.PrincipalType, PrincipalID: in.PrincipalID,
		SecretPathPattern: in.SecretPathPattern, Permissions: in.Permissions, ExpiresAt: in.ExpiresAt,
		ApprovalID: approvalID, CreatedBy: tx.caller.ID, CreatedAt: tx.now,
	}
	if err := tx.Create(policy).Error; err != nil {
		return nil, err
	}
	tx.changed(policy.PrincipalID)
	return policy, tx.audit(policyEvent("policy.created", policy))
}

// Update changes a policy, and ends or shortens the leases that rested on it.
func (p *Policies) Update(ctx context.Context, caller Caller, vaultID, id string, in PolicyChange) (*models.Policy, error) {
	return p.change(ctx, caller, vaultID, id, "policy.updated", func(tx *txn, policy *models.Policy) (err error) {
		if in.SecretPathPattern != nil {
			if policy.SecretPathPattern, err = rules.CleanPattern("secret_path_pattern", *in.SecretPathPattern); err != nil {
				return err
			}
		}
		if in.Permissions != nil {
			if policy.Permissions, err = cleanPermissions(in.Permissions); err != nil {
				return err
			}
		}
		if in.ExpiresAt.Set {
			if policy.ExpiresAt, err = cleanDeadline("expires_at", in.ExpiresAt.Value, tx.now); err != nil {
				return err
			}
		}
		return tx.Save(policy).Error
	})
}

// Delete removes a policy, and ends the leases that only it allowed.
func (p *Policies) Delete(ctx context.Context, caller Caller, vaultID, id string) error {
	_, err := p.change(ctx, caller, vaultID, id, "policy.deleted", deletePolicy)
	return err
}

func deletePolicy(tx *txn, policy *models.Policy) error { return tx.Delete(policy).Error }

func (p *Policies) change(ctx context.Context, caller Caller, vaultID, id, action string, change func(*txn, *models.Policy) error) (policy *models.Policy, err error) {
	if err := p.require(ctx, caller, models.RoleAdmin, managePolicies); err != nil {
		return nil, err
	}
	err = p.transact(ctx, caller, func(tx *txn) error {
		vault, err := findVault(tx.DB, caller, vaultID)
		if err != nil {
			return err
		}
		if policy, err = findByID[models.Policy](tx.locked().Where("vault_id = ?", vault.ID), "policy", id); err != nil {
			return err
		}
		return tx.changePolicy(policy, action, change)
	})
	return policy, err
}

func (tx *txn) changePolicy(policy *models.Policy, action string, change func(*txn, *models.Policy) error) error {
	agent, err := find[models.Agent](tx.locked().Where("id = ?", policy.PrincipalID))
	if err != nil {
		return err
	}
	if err := change(tx, policy); err != nil {
		return err
	}
	if err := tx.audit(policyEvent(action, policy)); err != nil || agent == nil {
		return err
	}
	return tx.enforceAccess(agent)
}

func policyEvent(action string, policy *models.Policy) event {
	e := event{action: action, orgID: policy.OrgID, resourceType: "policy", resourceID: policy.ID, details: models.AuditDetails{
		VaultID: policy.VaultID, PrincipalID: policy.PrincipalID, Path: policy.SecretPathPattern,
		Permissions: policy.Permissions, ExpiresAt: policy.ExpiresAt,
	}}
	if policy.PrincipalType == models.ActorAgent {
		e.agentID = policy.PrincipalID
	}
	return e
}

// NamedPolicy is a policy with the names that its ids stand for.
type NamedPolicy struct {
	models.Policy
	VaultName, PrincipalName string
}

// List returns a vault's policies, oldest first.
func (p *Policies) List(ctx context.Context, caller Caller, vaultID string, page Page) (named Listing[NamedPolicy], err error) {
	if err := p.require(ctx, caller, models.RoleMember, "see policies"); err != nil {
		return named, err
	}
	db := p.db.Read(ctx)
	vault, err := findVault(db, caller, vaultID)
	if err != nil {
		return named, err
	}
	found, err := list[models.Policy](db.Where("vault_id = ?", vault.ID).Order("created_at, id"), page)
	if err != nil {
		return named, err
	}
	named.More = found.More
	named.Items, err = namePolicies(db, found.Items)
	return named, err
}

func namePolicies(query *gorm.DB, policies []models.Policy) ([]NamedPolicy, error) {
	if len(policies) == 0 {
		return nil, nil
	}
	var vaults, principals []string
	for _, policy := range policies {
		vaults, principals = append(vaults, policy.VaultID), append(principals, policy.PrincipalID)
	}
	var rows []struct{ ID, Name string }
	err := query.Raw(`SELECT id, name FROM vaults WHERE id IN ?
		UNION ALL SELECT id, name FROM agents WHERE id IN ?
		UNION ALL SELECT id, email FROM users WHERE id IN ?`, slices.Compact(vaults), principals, principals).Scan(&rows).Error
	names := map[string]string{}
	for _, row := range rows {
		names[row.ID] = row.Name
	}
	named := make([]NamedPolicy, len(policies))
	for i, policy := range policies {
		named[i] = NamedPolicy{policy, names[policy.VaultID], names[policy.PrincipalID]}
	}
	return named, err
}
