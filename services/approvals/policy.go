package approvals

import (
	"slices"
	"strings"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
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
	if _, err := input.InRange("risk_tier", request.RiskTier, 0, ConfirmedTier); err != nil {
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
