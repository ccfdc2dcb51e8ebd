package approvals

import (
	"context"
	"slices"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// stillOpen selects what waits for a decision, or to be sent.
const stillOpen = "(status = 'pending' OR " + approvedAndUnused + " AND granted_until > ?)"

func (a *Approvals) close(tx *core.Tx, approval *models.Approval, status models.ApprovalStatus, reason string) error {
	approval.Status = status
	approval.DecisionReason = reason
	approval.DecidedAt = &tx.Now
	approval.DecidedByName = tx.Caller.Name
	approval.DecidedBy = nil
	if tx.Caller.Type == models.ActorUser {
		approval.DecidedBy = &tx.Caller.ID
	}
	if err := tx.Save(approval).Error; err != nil {
		return err
	}
	return tx.Audit(a.event("approval."+string(status), approval))
}

func (a *Approvals) closeWhere(tx *core.Tx, status models.ApprovalStatus, reason, condition string, args ...any) error {
	var open []models.Approval
	if err := tx.Locked().Where(condition, args...).Order("id").Find(&open).Error; err != nil {
		return err
	}
	for _, approval := range open {
		approval.Voided = status == models.ApprovalCancelled
		if err := a.close(tx, &approval, status, reason); err != nil {
			return err
		}
	}
	return nil
}

// CancelWithAgent closes the requests of an agent that is being deleted.
func (a *Approvals) CancelWithAgent(tx *core.Tx, agent *models.Agent) error {
	return a.closeWhere(tx, models.ApprovalCancelled, "The agent was deleted.", "agent_id = ? AND "+stillOpen, agent.ID, tx.Now)
}

// CancelPending closes an agent's undecided requests of one kind.
func (a *Approvals) CancelPending(tx *core.Tx, agentID string, action models.ApprovalAction, reason string) error {
	return a.closeWhere(tx, models.ApprovalCancelled, reason, "agent_id = ? AND action = ? AND status = 'pending'", agentID, action)
}

// Void cancels the approvals for a single use that have not been used, among
// those that a condition selects. One that is in use can no longer be given back.
func (a *Approvals) Void(tx *core.Tx, reason, condition string, args ...any) error {
	// No window is longer, and the bound keeps the search to the index's last rows.
	condition += " AND " + singleUse + " AND status = 'approved' AND decided_at > ? AND granted_until > ?"
	args = slices.Concat(args, []any{tx.Now.Add(-singleUseWindow), tx.Now})
	// Locked first, so that none is used or given back between the two steps.
	if err := lookup.LockAll[models.Approval](tx, condition, args...); err != nil {
		return err
	}
	if err := a.closeWhere(tx, models.ApprovalCancelled, reason, condition+" AND used_at IS NULL", args...); err != nil {
		return err
	}
	return keepUsedUp(tx, condition, args...)
}

// keepUsedUp ends the time of the approvals whose requests are out, so that they cannot be given back.
func keepUsedUp(tx *core.Tx, condition string, args ...any) error {
	out := tx.Model(&models.Approval{}).Where(condition, args...).Where("used_at IS NOT NULL AND finished_at IS NULL AND granted_until > ?", tx.Now)
	return out.Update("granted_until", tx.Now).Error
}

// CancelAfterRestore closes the approvals for a single use that may have been
// used since a backup was made. A backup does not hold its own time, but is no
// older than its last audit event, so no new event may come before this.
func (a *Approvals) CancelAfterRestore(tx *core.Tx) error {
	const openAtBackup = singleUse + " AND (" + stillOpen + " OR " + approvedAndUnused + `
		AND granted_until > (SELECT MAX(created_at) FROM audit_events WHERE org_id = approvals.org_id))`
	return a.closeWhere(tx, models.ApprovalCancelled, models.RestoredReason, openAtBackup, tx.Now)
}

// ExpireOverdue closes the requests that nobody decided in time.
func (a *Approvals) ExpireOverdue(ctx context.Context) error {
	const overdue = "status = ? AND expires_at <= ?"
	found, err := lookup.Exists(a.core.Read(ctx).Model(&models.Approval{}).Where(overdue, models.ApprovalPending, a.core.Now()))
	if err != nil || !found {
		return err
	}
	return a.core.Transact(ctx, core.System, func(tx *core.Tx) error {
		return a.closeWhere(tx, models.ApprovalExpired, "", overdue, models.ApprovalPending, tx.Now)
	})
}
