package approvals

import (
	"context"
	"encoding/json"
	"reflect"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/notify"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/vaults"
)

const (
	// LeasingTier is the risk of letting an agent lease for itself.
	LeasingTier = 2
	// PasswordTier is the risk of anything else; approving it takes the password.
	PasswordTier = 3

	requestAccess = "request access"
)

// Request is an agent's request, as it was sent.
type Request struct {
	Action     string `json:"action"`
	TargetType string `json:"target_type"`
	TargetID   string `json:"target_id"`
	// Summary is a policy, as an object or as a string of JSON.
	Summary  json.RawMessage `json:"summary"`
	Reason   string          `json:"reason"`
	RiskTier int             `json:"risk_tier"`
}

type policySummary struct {
	VaultID string `json:"vault_id"`
	vaults.PolicyInput
}

func parseSummary(raw []byte) (summary policySummary, err error) {
	if text := gjson.ParseBytes(raw); text.Type == gjson.String {
		raw = []byte(text.Str)
	}
	if !gjson.ParseBytes(raw).IsObject() {
		return summary, fault.New(fault.Invalid, "summary must be a policy: an object with vault_id, principal_type, principal_id, secret_path_pattern and permissions")
	}
	if err := input.Decode(raw, &summary); err != nil {
		return summary, fault.New(fault.Invalid, "in summary, %v", err)
	}
	return summary, nil
}

// Request freezes the policy that an agent asks for, and queues it for review.
// Repeating a pending request returns that one.
func (a *Approvals) Request(ctx context.Context, caller core.Caller, request Request) (approval *models.Approval, err error) {
	if !caller.IsAgent() {
		return nil, a.core.AuditRefusal(ctx, caller, core.Refuse(requestAccess, "only an agent asks for approval; an admin creates the policy directly"))
	}
	err = a.core.Transact(ctx, caller, func(tx *core.Tx) error {
		if approval, err = draftApproval(tx, request); err != nil {
			return err
		}
		var pending []models.Approval
		if err := pendingOf(tx, approval.AgentID).Where("action = ?", models.PolicyChange).Find(&pending).Error; err != nil {
			return err
		}
		for _, earlier := range pending {
			if reflect.DeepEqual(earlier.Summary, approval.Summary) {
				approval = &earlier
				return nil
			}
		}
		return a.queue(tx, approval)
	})
	return approval, err
}

func pendingOf(tx *core.Tx, agentID string) *gorm.DB {
	return tx.Model(&models.Approval{}).Where("agent_id = ? AND status = ? AND expires_at > ?", agentID, models.ApprovalPending, tx.Now)
}

// queue puts a new request before people, under its agent's lock.
func (a *Approvals) queue(tx *core.Tx, approval *models.Approval) error {
	var pending int64
	if err := pendingOf(tx, approval.AgentID).Count(&pending).Error; err != nil {
		return err
	}
	if pending >= maxPendingApprovals {
		return fault.New(fault.Invalid, "agent %q already has %d pending requests; cancel one, or wait for a decision", approval.AgentName, pending)
	}
	announce, err := pace(tx)
	if err != nil {
		return err
	}
	if err := tx.Create(approval).Error; err != nil {
		return err
	}
	if err := tx.Audit(approvalEvent("approval.requested", approval)); err != nil {
		return err
	}
	if announce {
		if err := a.notify.Send(tx, approval.OrgID, notify.ApprovalRequested, approval.ID, 0); err != nil {
			return err
		}
	}
	return tx.Enqueue(approval.ExpiresAt, ExpireArgs{approval.ID})
}

func draftApproval(tx *core.Tx, request Request) (*models.Approval, error) {
	if strings.EqualFold(strings.TrimSpace(request.Action), string(models.BankrRequest)) {
		return nil, fault.New(fault.Invalid, "action bankr_request cannot be asked for here; send the write itself through Shroud, which holds its exact bytes for approval")
	}
	if _, err := input.Choice("action", request.Action, string(models.PolicyChange)); err != nil {
		return nil, err
	}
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
	summary, err := parseSummary(request.Summary)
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
	frozen := models.RequestedPolicy{VaultID: vault.ID, SecretPathPattern: policy.SecretPathPattern, Permissions: policy.Permissions, ExpiresAt: policy.ExpiresAt}
	tier := PasswordTier
	if vault.IsSystem() && onlyLeasing(frozen, agent.ID) {
		tier = max(LeasingTier, request.RiskTier)
	}
	approval := &models.Approval{
		ID: core.NewID(), OrgID: agent.OrgID, AgentID: agent.ID, AgentName: agent.Name, Action: models.PolicyChange, Summary: frozen, Reason: reason, RiskTier: tier,
		Status: models.ApprovalPending, ExpiresAt: tx.Now.Add(approvalLife), CreatedAt: tx.Now,
	}
	// There is no point in approving a policy that has already ended.
	if frozen.ExpiresAt != nil && frozen.ExpiresAt.Before(approval.ExpiresAt) {
		approval.ExpiresAt = *frozen.ExpiresAt
	}
	return approval, nil
}

// onlyLeasing reports whether a policy is write on the agent's own Bankr path.
func onlyLeasing(policy models.RequestedPolicy, agentID string) bool {
	ownPath := strings.TrimSuffix(rules.LeasePattern(agentID), "*")
	return slices.Equal(policy.Permissions, []models.Permission{models.Write}) && strings.HasPrefix(policy.SecretPathPattern, ownPath)
}

func approvalEvent(action string, approval *models.Approval) core.Event {
	event := core.Event{Action: action, OrgID: approval.OrgID, ResourceType: "approval", ResourceID: approval.ID, AgentID: approval.AgentID, Details: models.AuditDetails{
		Name: approval.AgentName, VaultID: approval.Summary.VaultID, Path: approval.Summary.SecretPathPattern,
		Permissions: approval.Summary.Permissions, Reason: approval.DecisionReason, ExpiresAt: approval.GrantedUntil,
	}}
	if approval.Action == models.BankrRequest {
		event.Details.Path, event.Details.WalletID, event.Details.Request = approval.Path, approval.WalletID, forTheLog(Explain(approval))
	}
	return event
}
