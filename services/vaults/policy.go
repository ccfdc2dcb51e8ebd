package vaults

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/cascade"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/rules"
)

// Policies manages who may do what in a vault.
type Policies struct {
	core    *core.Core
	cascade *cascade.Cascade
}

// NewPolicies makes the service.
func NewPolicies(c *core.Core, follow *cascade.Cascade) *Policies { return &Policies{c, follow} }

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
	SecretPathPattern *string                    `json:"secret_path_pattern"`
	Permissions       []models.Permission        `json:"permissions"`
	ExpiresAt         input.Optional[*time.Time] `json:"expires_at"`
	// Seen holds PolicyFields as a form showed them.
	Seen input.Seen `json:"-"`
}

const managePolicies = "manage policies"

// Clean validates a policy, and returns it as it would be stored.
func (in PolicyInput) Clean(now time.Time) (_ PolicyInput, err error) {
	if in.PrincipalType, err = input.Choice("principal_type", in.PrincipalType, models.ActorAgent, models.ActorUser); err != nil {
		return in, err
	}
	if in.PrincipalID, err = input.ID("principal_id", in.PrincipalID); err != nil {
		return in, err
	}
	if in.SecretPathPattern, err = rules.CleanPattern("secret_path_pattern", in.SecretPathPattern); err != nil {
		return in, err
	}
	if in.Permissions, err = cleanPermissions(in.Permissions); err != nil {
		return in, err
	}
	in.ExpiresAt, err = input.Deadline("expires_at", in.ExpiresAt, now)
	return in, err
}

func cleanPermissions(permissions []models.Permission) ([]models.Permission, error) {
	if len(permissions) == 0 {
		return nil, fault.New(fault.Invalid, "permissions must hold at least one of read, write and delete")
	}
	return input.List("permissions", permissions, 10, func(field string, permission models.Permission) (models.Permission, error) {
		return input.Choice("each of "+field, permission, models.Read, models.Write, models.Delete)
	})
}

// Create adds a policy to a vault.
func (p *Policies) Create(ctx context.Context, caller core.Caller, vaultID string, in PolicyInput) (*models.Policy, error) {
	policy, _, err := p.CreateOnce(ctx, caller, vaultID, in, models.Idempotency{})
	return policy, err
}

// CreateOnce is Create, except that a repeat returns the first policy as it now is.
func (p *Policies) CreateOnce(ctx context.Context, caller core.Caller, vaultID string, in PolicyInput, request models.Idempotency) (policy *models.Policy, repeated bool, err error) {
	if err := p.core.Require(ctx, caller, models.RoleAdmin, managePolicies); err != nil {
		return nil, false, err
	}
	err = p.core.Transact(ctx, caller, func(tx *core.Tx) error {
		policy, err = lookup.Earlier[models.Policy](tx, request)
		repeated = policy != nil
		if err != nil || repeated {
			return err
		}
		policy, err = createPolicy(tx, vaultID, in, origin{request: request})
		return err
	})
	return policy, repeated, err
}

// AllowLeasing grants an agent the least that it needs to lease.
func (p *Policies) AllowLeasing(ctx context.Context, caller core.Caller, agentID string, until *time.Time) (*models.Policy, error) {
	org, err := lookup.Organization(p.core.Read(ctx), caller.OrgID)
	if err != nil {
		return nil, err
	}
	if agentID, err = input.ID("agent id", agentID); err != nil {
		return nil, err
	}
	return p.Create(ctx, caller, org.AgentKeysVaultID, leasingPolicy(agentID, until))
}

func leasingPolicy(agentID string, until *time.Time) PolicyInput {
	return PolicyInput{models.ActorAgent, agentID, rules.LeasePattern(agentID), []models.Permission{models.Write}, until}
}

// origin is what has led to a policy.
type origin struct {
	approvalID *string
	request    models.Idempotency
}

func createPolicy(tx *core.Tx, vaultID string, in PolicyInput, from origin) (*models.Policy, error) {
	vault, err := Find(tx.DB, tx.Caller, vaultID)
	if err != nil {
		return nil, err
	}
	if in, err = in.Clean(tx.Now); err != nil {
		return nil, err
	}
	if in.PrincipalType == models.ActorAgent {
		_, err = access.LockAgent(tx, in.PrincipalID, managePolicies)
	} else {
		_, err = lookup.ByID[models.User](tx.Caller.Own(tx.Locked()), "member", in.PrincipalID)
	}
	if err != nil {
		return nil, err
	}
	if err := lookup.AtMost(tx.Model(&models.Policy{}).Where("principal_id = ?", in.PrincipalID), maxPoliciesEach, "policies for one agent or person"); err != nil {
		return nil, err
	}
	policy := &models.Policy{
		ID: core.NewID(), OrgID: vault.OrgID, VaultID: vault.ID, PrincipalType: in.PrincipalType, PrincipalID: in.PrincipalID,
		SecretPathPattern: in.SecretPathPattern, Permissions: in.Permissions, ExpiresAt: in.ExpiresAt,
		ApprovalID: from.approvalID, Idempotency: from.request, CreatedBy: tx.Caller.ID, CreatedAt: tx.Now,
	}
	if err := guardLeasing(tx, nil, policy); err != nil {
		return nil, err
	}
	if err := tx.Create(policy).Error; err != nil {
		return nil, err
	}
	tx.Changed(policy.PrincipalID)
	return policy, tx.Audit(policyEvent("policy.created", policy))
}

// Update changes a policy, and ends or shortens the leases that rested on it.
func (p *Policies) Update(ctx context.Context, caller core.Caller, vaultID, id string, in PolicyChange) (*models.Policy, error) {
	return p.change(ctx, caller, vaultID, id, "policy.updated", func(tx *core.Tx, policy *models.Policy) (err error) {
		before := *policy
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
			if policy.ExpiresAt, err = input.Deadline("expires_at", in.ExpiresAt.Value, tx.Now); err != nil {
				return err
			}
		}
		if allowsTheSame(&before, policy) {
			*policy = before
			return errUnchanged
		}
		if err := in.Seen.Check(models.Changes(PolicyFields(&before), PolicyFields(policy))); err != nil {
			return err
		}
		if err := guardLeasing(tx, &before, policy); err != nil {
			return err
		}
		// Whoever rewrites their own policy has granted it to themselves.
		if policy.PrincipalID == caller.ID {
			policy.CreatedBy = caller.ID
		}
		return tx.Save(policy).Error
	})
}

// errUnchanged ends a change that has nothing to write or to audit.
var errUnchanged = errors.New("the policy is as it was")

func allowsTheSame(a, b *models.Policy) bool {
	sorted := func(p *models.Policy) []models.Permission { return slices.Sorted(slices.Values(p.Permissions)) }
	return a.SecretPathPattern == b.SecretPathPattern && slices.Equal(sorted(a), sorted(b)) && models.SameTime(a.ExpiresAt, b.ExpiresAt)
}

// Delete removes a policy, and ends the leases that only it allowed.
func (p *Policies) Delete(ctx context.Context, caller core.Caller, vaultID, id string) error {
	ctx = caller.Stopping(ctx)
	_, err := p.change(ctx, caller, vaultID, id, "policy.deleted", deletePolicy)
	return err
}

func deletePolicy(tx *core.Tx, policy *models.Policy) error { return tx.Delete(policy).Error }

func (p *Policies) change(ctx context.Context, caller core.Caller, vaultID, id, action string, change func(*core.Tx, *models.Policy) error) (policy *models.Policy, err error) {
	if err := p.core.Require(ctx, caller, models.RoleAdmin, managePolicies); err != nil {
		return nil, err
	}
	err = p.core.Transact(ctx, caller, func(tx *core.Tx) error {
		vault, err := Find(tx.DB, caller, vaultID)
		if err != nil {
			return err
		}
		if policy, err = lookup.ByID[models.Policy](tx.Locked().Where("vault_id = ?", vault.ID), "policy", id); err != nil {
			return err
		}
		return p.apply(tx, policy, action, change)
	})
	return policy, err
}

func (p *Policies) apply(tx *core.Tx, policy *models.Policy, action string, change func(*core.Tx, *models.Policy) error) error {
	// The principal's lock puts this in order with its use of the policy.
	var agent *models.Agent
	var err error
	if policy.PrincipalType == models.ActorAgent {
		agent, err = lookup.One[models.Agent](tx.Locked().Where("id = ?", policy.PrincipalID))
	} else {
		_, err = lookup.One[models.User](tx.Locked().Where("id = ?", policy.PrincipalID))
	}
	if err != nil {
		return err
	}
	before := PolicyFields(policy)
	if err := change(tx, policy); errors.Is(err, errUnchanged) {
		return nil
	} else if err != nil {
		return err
	}
	changed := policyEvent(action, policy)
	changed.Details.Changes = models.Changes(before, PolicyFields(policy))
	if err := tx.Audit(changed); err != nil || agent == nil {
		return err
	}
	return p.cascade.AgentChanged.Run(tx, agent)
}

// PolicyFields is what may be changed of a policy, as text.
func PolicyFields(p *models.Policy) models.Fields {
	permissions := strings.ReplaceAll(strings.Trim(fmt.Sprint(p.Permissions), "[]"), " ", ", ")
	return models.Fields{"secret_path_pattern": p.SecretPathPattern, "permissions": permissions, "expires_at": models.TimeField(p.ExpiresAt)}
}

func policyEvent(action string, policy *models.Policy) core.Event {
	e := core.Event{Action: action, OrgID: policy.OrgID, ResourceType: "policy", ResourceID: policy.ID, Details: models.AuditDetails{
		VaultID: policy.VaultID, PrincipalID: policy.PrincipalID, Path: policy.SecretPathPattern,
		Permissions: policy.Permissions, ExpiresAt: policy.ExpiresAt,
	}}
	if policy.PrincipalType == models.ActorAgent {
		e.AgentID = policy.PrincipalID
	}
	return e
}

// RefuseUnenforced makes it an input.Restrictable.
func (*PolicyInput) RefuseUnenforced(field string, value gjson.Result) error {
	return unenforcedInPolicy(field, value)
}

// RefuseUnenforced makes it an input.Restrictable.
func (*PolicyChange) RefuseUnenforced(field string, value gjson.Result) error {
	return unenforcedInPolicy(field, value)
}

func unenforcedInPolicy(field string, value gjson.Result) error {
	if field == "effect" && strings.EqualFold(strings.TrimSpace(value.Str), "allow") || field == "priority" && value.Raw == "0" {
		return nil
	}
	return input.Unenforced(field, value, "*conditions", "consensus_trigger", "effect", "priority")
}
