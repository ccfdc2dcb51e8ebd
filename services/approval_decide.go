package services

import (
	"context"
	"strings"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/secret"
)

// Decision is a reviewer's answer.
type Decision struct {
	Decision string `json:"decision"`
	Reason   string `json:"reason"`
	// GrantTTLSeconds ends the grant; without it, only the request's own end does.
	GrantTTLSeconds *int         `json:"grant_ttl_seconds"`
	Password        secret.Value `json:"-"`
}

// Decide approves or rejects a request. Approving applies the frozen policy in
// the same transaction, and of racing decisions only the first counts.
func (a *Approvals) Decide(ctx context.Context, caller Caller, id string, decision Decision) (*models.Approval, error) {
	const operation = "decide approvals"
	if err := a.require(ctx, caller, models.RoleAdmin, operation); err != nil {
		return nil, err
	}
	asked, err := a.Get(ctx, caller, id)
	if err != nil {
		return nil, err
	}
	verdict, err := cleanChoice("decision", decision.Decision, "approve", "approved", "reject", "rejected")
	if err != nil {
		return nil, err
	}
	if strings.HasPrefix(verdict, "reject") {
		return a.settle(ctx, caller, id, models.ApprovalRejected, decision.Reason, nil)
	}
	if asked.Status == models.ApprovalPending && asked.RiskTier >= PasswordTier {
		if decision.Password.IsZero() {
			return nil, a.auditRefusal(ctx, caller, refuse(operation, "approving a tier %d request needs your password again; enter it, or send it in the X-Auth-Confirm header", asked.RiskTier))
		}
		if err := a.passwords.confirm(ctx, a.core, caller, decision.Password, operation); err != nil {
			return nil, err
		}
	}
	return a.settle(ctx, caller, id, models.ApprovalApproved, decision.Reason, func(tx *txn, approval *models.Approval) error {
		return tx.grant(approval, decision.GrantTTLSeconds)
	})
}

func (tx *txn) grant(approval *models.Approval, ttlSeconds *int) error {
	frozen := approval.Summary
	approval.GrantedUntil = frozen.ExpiresAt
	if ttlSeconds != nil {
		if _, err := inRange("grant_ttl_seconds", *ttlSeconds, 1, int(maxGrantLife.Seconds())); err != nil {
			return err
		}
		if end := tx.now.Add(time.Duration(*ttlSeconds) * time.Second); frozen.ExpiresAt == nil || end.Before(*frozen.ExpiresAt) {
			approval.GrantedUntil = &end
		}
	}
	policy, err := tx.createPolicy(frozen.VaultID, PolicyInput{models.ActorAgent, approval.AgentID, frozen.SecretPathPattern, frozen.Permissions, approval.GrantedUntil}, &approval.ID)
	if fault.Is(err, fault.NotFound) {
		return fault.New(fault.Conflict, "the vault that this request names has been deleted; reject the request")
	}
	if err != nil || policy.ExpiresAt == nil {
		return err
	}
	return tx.enqueue(*policy.ExpiresAt, GrantEndArgs{policy.ID})
}

// Cancel withdraws a request: an agent its own, an admin any.
func (a *Approvals) Cancel(ctx context.Context, caller Caller, id, reason string) (*models.Approval, error) {
	if !caller.IsAgent() {
		if err := a.require(ctx, caller, models.RoleAdmin, "cancel approvals"); err != nil {
			return nil, err
		}
	}
	return a.settle(ctx, caller, id, models.ApprovalCancelled, reason, nil)
}

func (a *Approvals) settle(ctx context.Context, caller Caller, id string, status models.ApprovalStatus, reason string, apply func(*txn, *models.Approval) error) (approval *models.Approval, err error) {
	if reason, err = cleanNote("reason", reason, maxNoteRunes); err != nil {
		return nil, err
	}
	err = a.transact(ctx, caller, func(tx *txn) error {
		if approval, err = findByID[models.Approval](visibleApprovals(tx.locked(), caller), "approval", id); err != nil {
			return err
		}
		if showExpiry(approval, a.now()); approval.Status != models.ApprovalPending {
			return fault.New(fault.Conflict, "this request is already %s; the agent can ask again", approval.Status)
		}
		if apply != nil {
			if err := apply(tx, approval); err != nil {
				return err
			}
		}
		return tx.closeApproval(approval, status, reason)
	})
	return approval, err
}

func (tx *txn) closeApproval(approval *models.Approval, status models.ApprovalStatus, reason string) error {
	approval.Status, approval.DecisionReason, approval.DecidedAt, approval.DecidedByName = status, reason, &tx.now, tx.caller.Name
	if tx.caller.Type == models.ActorUser {
		approval.DecidedBy = &tx.caller.ID
	}
	if err := tx.Save(approval).Error; err != nil {
		return err
	}
	return tx.audit(approvalEvent("approval."+string(status), approval))
}

func (tx *txn) closeApprovalsWhere(status models.ApprovalStatus, reason, condition string, args ...any) error {
	var pending []models.Approval
	if err := tx.locked().Where("status = ?", models.ApprovalPending).Where(condition, args...).Order("id").Find(&pending).Error; err != nil {
		return err
	}
	for _, approval := range pending {
		if err := tx.closeApproval(&approval, status, reason); err != nil {
			return err
		}
	}
	return nil
}

func (tx *txn) cancelApprovals(agent *models.Agent) error {
	return tx.closeApprovalsWhere(models.ApprovalCancelled, "The agent was deleted.", "agent_id = ?", agent.ID)
}

// ExpireOverdue closes the requests that nobody decided in time.
func (a *Approvals) ExpireOverdue(ctx context.Context) error {
	found, err := exists(a.db.Read(ctx).Model(&models.Approval{}).Where("status = ? AND expires_at <= ?", models.ApprovalPending, a.now()))
	if err != nil || !found {
		return err
	}
	return a.transact(ctx, system, func(tx *txn) error {
		return tx.closeApprovalsWhere(models.ApprovalExpired, "", "expires_at <= ?", tx.now)
	})
}

// EndGrants removes the timed grants that have run out, with their leases.
func (a *Approvals) EndGrants(ctx context.Context) error {
	const ended = "approval_id IS NOT NULL AND expires_at <= ?"
	var ids []string
	if err := a.db.Read(ctx).Model(&models.Policy{}).Where(ended, a.now()).Limit(batchSize).Pluck("id", &ids).Error; err != nil {
		return err
	}
	for _, id := range ids {
		err := a.transact(ctx, system, func(tx *txn) error {
			policy, err := find[models.Policy](tx.locked().Where("id = ? AND "+ended, id, tx.now))
			if err != nil || policy == nil {
				return err
			}
			return tx.changePolicy(policy, "policy.expired", deletePolicy)
		})
		if err != nil {
			return err
		}
	}
	return nil
}
