package approvals

import (
	"context"
	"strings"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/vaults"
)

// Decision is a reviewer's answer.
type Decision struct {
	Decision string `json:"decision"`
	Reason   string `json:"reason"`
	// GrantTTLSeconds ends the grant; without it, only the request's own end does.
	// It can shorten a write's window, and never lengthen it.
	GrantTTLSeconds *int         `json:"grant_ttl_seconds"`
	Password        secret.Value `json:"-"`
}

// Decide approves or rejects a request. Approving applies the frozen policy in
// the same transaction, and of racing decisions only the first counts.
func (a *Approvals) Decide(ctx context.Context, caller core.Caller, id string, decision Decision) (*models.Approval, error) {
	const operation = "decide approvals"
	if err := a.core.Require(ctx, caller, models.RoleAdmin, operation); err != nil {
		return nil, err
	}
	asked, err := a.Get(ctx, caller, id)
	if err != nil {
		return nil, err
	}
	verdict, err := input.Choice("decision", decision.Decision, "approve", "approved", "reject", "rejected")
	if err != nil {
		return nil, err
	}
	if strings.HasPrefix(verdict, "reject") {
		return a.settle(ctx, caller, id, models.ApprovalRejected, decision.Reason, nil)
	}
	if asked.Status == models.ApprovalPending && asked.RiskTier >= PasswordTier {
		if decision.Password.IsZero() {
			return nil, a.core.AuditRefusal(ctx, caller, core.Refuse(operation, "approving a tier %d request needs your password again; enter it, or send it in the X-Auth-Confirm header", asked.RiskTier))
		}
		if err := a.auth.ConfirmPassword(ctx, caller, decision.Password, operation); err != nil {
			return nil, err
		}
	}
	return a.settle(ctx, caller, id, models.ApprovalApproved, decision.Reason, func(tx *core.Tx, approval *models.Approval) error {
		if approval.Action == models.BankrRequest {
			return setEnd(tx, approval, new(tx.Now.Add(writeWindow)), decision.GrantTTLSeconds)
		}
		return grant(tx, approval, decision.GrantTTLSeconds)
	})
}

func setEnd(tx *core.Tx, approval *models.Approval, latest *time.Time, ttlSeconds *int) error {
	if approval.GrantedUntil = latest; ttlSeconds == nil {
		return nil
	}
	if _, err := input.InRange("grant_ttl_seconds", *ttlSeconds, 1, int(maxGrantLife.Seconds())); err != nil {
		return err
	}
	if end := tx.Now.Add(time.Duration(*ttlSeconds) * time.Second); latest == nil || end.Before(*latest) {
		approval.GrantedUntil = &end
	}
	return nil
}

func grant(tx *core.Tx, approval *models.Approval, ttlSeconds *int) error {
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

// Cancel withdraws a request: an agent its own, an admin any. An approved write
// can be withdrawn until it is sent.
func (a *Approvals) Cancel(ctx context.Context, caller core.Caller, id, reason string) (*models.Approval, error) {
	if !caller.IsAgent() {
		if err := a.core.Require(ctx, caller, models.RoleAdmin, "cancel approvals"); err != nil {
			return nil, err
		}
	}
	return a.settle(ctx, caller, id, models.ApprovalCancelled, reason, nil)
}

func (a *Approvals) settle(ctx context.Context, caller core.Caller, id string, status models.ApprovalStatus, reason string, apply func(*core.Tx, *models.Approval) error) (approval *models.Approval, err error) {
	if reason, err = input.Note("reason", reason); err != nil {
		return nil, err
	}
	err = a.core.Transact(ctx, caller, func(tx *core.Tx) error {
		if approval, err = lookup.ByID[models.Approval](visibleApprovals(tx.Locked(), caller), "approval", id); err != nil {
			return err
		}
		tx.Tick()
		if approval.UsedAt != nil {
			return fault.New(fault.Conflict, "this request is already approved, and has been sent (outcome: %s); that cannot be taken back", approval.Outcome)
		}
		withdrawn := status == models.ApprovalCancelled && approval.Usable(tx.Now)
		if showExpiry(approval, tx.Now); approval.Status != models.ApprovalPending && !withdrawn {
			return fault.New(fault.Conflict, "this request is already %s; the agent can ask again", approval.Status)
		}
		if apply != nil {
			if err := apply(tx, approval); err != nil {
				return err
			}
		}
		return closeApproval(tx, approval, status, reason)
	})
	return approval, err
}

func closeApproval(tx *core.Tx, approval *models.Approval, status models.ApprovalStatus, reason string) error {
	approval.Status, approval.DecisionReason, approval.DecidedAt, approval.DecidedByName = status, reason, &tx.Now, tx.Caller.Name
	if approval.DecidedBy = nil; tx.Caller.Type == models.ActorUser {
		approval.DecidedBy = &tx.Caller.ID
	}
	if err := tx.Save(approval).Error; err != nil {
		return err
	}
	return tx.Audit(approvalEvent("approval."+string(status), approval))
}

func closeApprovalsWhere(tx *core.Tx, status models.ApprovalStatus, reason, condition string, args ...any) error {
	var open []models.Approval
	if err := tx.Locked().Where(condition, args...).Order("id").Find(&open).Error; err != nil {
		return err
	}
	for _, approval := range open {
		if err := closeApproval(tx, &approval, status, reason); err != nil {
			return err
		}
	}
	return nil
}

// CancelWithAgent closes the requests of an agent that is being deleted.
func CancelWithAgent(tx *core.Tx, agent *models.Agent) error {
	if err := tx.Where("agent_id = ?", agent.ID).Delete(&models.Payee{}).Error; err != nil {
		return err
	}
	return closeApprovalsWhere(tx, models.ApprovalCancelled, "The agent was deleted.", "agent_id = ? AND "+stillOpen, agent.ID, tx.Now)
}

// stillOpen selects what waits for a decision, or to be sent.
const stillOpen = "(status = 'pending' OR action = 'bankr_request' AND status = 'approved' AND used_at IS NULL AND granted_until > ?)"

// CancelWithAccess closes the writes of an agent whose access has been lowered.
func CancelWithAccess(tx *core.Tx, agent *models.Agent) error {
	return closeApprovalsWhere(tx, models.ApprovalCancelled, "The agent's access to Bankr's APIs was lowered.",
		"agent_id = ? AND action = ? AND "+stillOpen, agent.ID, models.BankrRequest, tx.Now)
}

// ExpireOverdue closes the requests that nobody decided in time.
func (a *Approvals) ExpireOverdue(ctx context.Context) error {
	found, err := lookup.Exists(a.core.Read(ctx).Model(&models.Approval{}).Where("status = ? AND expires_at <= ?", models.ApprovalPending, a.core.Now()))
	if err != nil || !found {
		return err
	}
	return a.core.Transact(ctx, core.System, func(tx *core.Tx) error {
		return closeApprovalsWhere(tx, models.ApprovalExpired, "", "status = ? AND expires_at <= ?", models.ApprovalPending, tx.Now)
	})
}
