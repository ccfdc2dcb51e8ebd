package approvals

import (
	"slices"
	"strings"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/vaults"
)

// policyKind is an agent's request for a policy for itself.
type policyKind struct{}

type policySummary struct {
	VaultID string `json:"vault_id"`
	vaults.PolicyInput
}

const policyShape = "a policy: an object with vault_id, principal_type, principal_id, secret_path_pattern and permissions"

func (policyKind) Validate(tx *core.Tx, request Request) (*models.Approval, error) {
	if _, err := input.Choice("target_type", request.TargetType, "agent"); err != nil {
		return nil, err
	}
	targetID, err := input.ID("target_id", request.TargetID)
	if err != nil {
		return nil, err
	}
	agent, err := access.LockAgent(tx, targetID, requestAccess)
	if err != nil {
		return nil, err
	}
	summary, err := parseSummary[policySummary](request.Summary, policyShape)
	if err != nil {
		return nil, err
	}
	policy, err := summary.Clean(tx.Now)
	if err != nil {
		return nil, err
	}
	if policy.PrincipalType != models.ActorAgent || policy.PrincipalID != agent.ID {
		return nil, core.Refuse(requestAccess, "an agent may ask only for a policy for itself; set principal_type to agent and principal_id to %s", agent.ID)
	}
	vault, err := vaults.Find(tx.DB, tx.Caller, summary.VaultID)
	if err != nil {
		return nil, err
	}
	reason, err := input.Note("reason", request.Reason)
	if err != nil {
		return nil, err
	}
	if _, err := input.InRange("risk_tier", request.RiskTier, 0, PasswordTier); err != nil {
		return nil, err
	}
	slices.Sort(policy.Permissions)

	approval := Draft(tx, agent, models.PolicyChange)
	approval.Reason = reason
	approval.Summary = models.RequestedPolicy{VaultID: vault.ID, SecretPathPattern: policy.SecretPathPattern, Permissions: policy.Permissions, ExpiresAt: policy.ExpiresAt}
	if vault.IsSystem() && onlyLeasing(approval.Summary, agent.ID) {
		approval.RiskTier = max(LeasingTier, request.RiskTier)
	}
	// There is no point in approving a policy that has already ended.
	if policy.ExpiresAt != nil && policy.ExpiresAt.Before(approval.ExpiresAt) {
		approval.ExpiresAt = *policy.ExpiresAt
	}
	return approval, nil
}

// onlyLeasing reports whether a policy is write on the agent's own Bankr path.
func onlyLeasing(policy models.RequestedPolicy, agentID string) bool {
	ownPath := strings.TrimSuffix(rules.LeasePattern(agentID), "*")
	return slices.Equal(policy.Permissions, []models.Permission{models.Write}) && strings.HasPrefix(policy.SecretPathPattern, ownPath)
}

func (policyKind) Describe(approval *models.Approval) Description {
	frozen := approval.Summary
	return Description{
		Notice: "for access",
		Audit:  models.AuditDetails{VaultID: frozen.VaultID, Path: frozen.SecretPathPattern, Permissions: frozen.Permissions},
	}
}

// PolicyReview is what a requested policy would allow, beside what the agent has.
type PolicyReview struct {
	// Vault is nil if it has been deleted.
	Vault *models.Vault
	// Leasing: the agent could lease. Broader: the policy says more than that.
	Leasing, Broader bool
	// StaticKey: Shroud could use the vault's long-lived key for the agent.
	StaticKey bool
	Current   []vaults.NamedPolicy
}

func (*PolicyReview) Action() models.ApprovalAction { return models.PolicyChange }

func (policyKind) Review(db *gorm.DB, approval *models.Approval, now time.Time) (Details, error) {
	frozen := approval.Summary
	vault, err := lookup.One[models.Vault](db.Where("id = ?", frozen.VaultID))
	if err != nil {
		return nil, err
	}
	current, err := access.Policies(db, approval.AgentID)
	if err != nil {
		return nil, err
	}
	named, err := vaults.Name(db, current)
	if err != nil {
		return nil, err
	}
	requested := []models.Policy{{SecretPathPattern: frozen.SecretPathPattern, Permissions: frozen.Permissions}}
	isSystem := vault != nil && vault.IsSystem()
	return &PolicyReview{
		Vault:     vault,
		Leasing:   isSystem && rules.Evaluate(requested, "", rules.LeasePath(approval.AgentID), models.Write, now).Allowed,
		Broader:   !isSystem || !onlyLeasing(frozen, approval.AgentID),
		StaticKey: !isSystem && rules.Evaluate(requested, "", rules.StaticKeyPath, models.Read, now).Allowed,
		Current:   named,
	}, nil
}

// Apply creates the policy exactly as it was frozen.
func (policyKind) Apply(tx *core.Tx, approval *models.Approval, ttlSeconds *int) error {
	frozen := approval.Summary
	if err := setEnd(tx, approval, frozen.ExpiresAt, ttlSeconds); err != nil {
		return err
	}
	policy, err := vaults.Grant(tx, frozen.VaultID, vaults.PolicyInput{
		PrincipalType: models.ActorAgent, PrincipalID: approval.AgentID,
		SecretPathPattern: frozen.SecretPathPattern, Permissions: frozen.Permissions, ExpiresAt: approval.GrantedUntil,
	}, approval.ID)
	if fault.Is(err, fault.NotFound) {
		return fault.New(fault.Conflict, "the vault that this request names has been deleted; reject the request")
	}
	if err != nil || policy.ExpiresAt == nil {
		return err
	}
	return tx.Enqueue(*policy.ExpiresAt, GrantEndArgs{policy.ID})
}
