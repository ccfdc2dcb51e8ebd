package approvals

import (
	"context"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/keyring"
)

// These select what models.Approval.SingleUse is true of, and those of them that have yet to be sent.
const (
	singleUse         = "digest <> ''"
	approvedAndUnused = singleUse + " AND status = 'approved' AND used_at IS NULL"
)

func digestOf(request models.FrozenRequest) string {
	return keyring.HexDigest([]byte(request.Path + "\n" + request.WalletID + "\n" + request.Body))
}

// SameRequest selects an agent's approvals of one request, newest first.
func SameRequest(query *gorm.DB, agentID, digest string) *gorm.DB {
	return query.Omit("body").Where("agent_id = ? AND "+singleUse+" AND digest = ?", agentID, digest).Order("created_at DESC")
}

func isOpen(approval *models.Approval, now time.Time) bool {
	if approval == nil {
		return false
	}
	return approval.Usable(now) || approval.Status == models.ApprovalPending && approval.ExpiresAt.After(now)
}

// Require returns the approval with which a call may be sent now. Without one
// it puts the call before a person, and fails with ApprovalRequired.
func (a *Approvals) Require(ctx context.Context, caller core.Caller, action models.ApprovalAction, request models.FrozenRequest) (*models.Approval, error) {
	digest := digestOf(request)
	// An agent that polls by repeating its request costs only this read.
	latest, err := lookup.One[models.Approval](SameRequest(a.core.Read(ctx), caller.ID, digest))
	if err != nil {
		return nil, err
	}
	current := latest
	if !isOpen(latest, a.core.Now()) {
		err := a.core.Transact(ctx, caller, func(tx *core.Tx) error {
			draft, err := a.kinds[action].Validate(tx, Request{Frozen: &request})
			if err != nil {
				return err
			}
			// The agent is locked now, so a twin of this call has either committed or waits.
			if latest, err = lookup.One[models.Approval](SameRequest(tx.DB, caller.ID, digest)); err != nil {
				return err
			}
			if isOpen(latest, tx.Now) {
				current = latest
				return nil
			}
			draft.FrozenRequest, draft.Digest = request, digest
			current = draft
			return a.queue(tx, draft)
		})
		if err != nil {
			return nil, err
		}
	}
	if current.Status != models.ApprovalApproved {
		return nil, approvalRequired(current, latest)
	}
	return current, nil
}

func approvalRequired(pending, latest *models.Approval) error {
	waiting := fault.New(fault.ApprovalRequired, "%sa person must approve this request (approval %s), and nothing was sent; "+
		"send exactly the same bytes again every few seconds, for as long as this id comes back: once approved, they pass once, within %d minutes",
		history(latest), pending.ID, int(singleUseWindow.Minutes()))
	waiting.ApprovalID = pending.ID
	return waiting.NoRetry().Under(string(fault.ApprovalRequired))
}

// history tells an agent that repeats itself what became of its last try.
func history(last *models.Approval) string {
	switch {
	case last == nil:
	case last.Status == models.ApprovalRejected:
		return "a person has rejected the same request before (approval " + last.ID + "), and this asks again; "
	case last.DecisionReason == models.RestoredReason:
		return "the same request may already have been sent (approval " + last.ID + " was open in a backup that has been restored), and this asks to send it again; "
	case last.Outcome == models.OutcomeNotSent:
		return "the same request was approved before (approval " + last.ID + ") but never reached Bankr, and this asks again; "
	case last.UsedAt != nil:
		return "the same request was already sent once (approval " + last.ID + ", outcome " + string(last.Outcome) + "), and this asks to send it again; "
	case last.Status == models.ApprovalApproved:
		return "the same request was approved before (approval " + last.ID + ") but not sent in time, and this asks again; "
	}
	return ""
}

// AllowOnce is the Apply of a Kind whose approvals are for a single use.
func AllowOnce(tx *core.Tx, approval *models.Approval, ttlSeconds *int) error {
	return setEnd(tx, approval, new(tx.Now.Add(singleUseWindow)), ttlSeconds)
}

// UseUp marks the calling agent's approval as sent, with an unknown outcome.
func UseUp(tx *core.Tx, id string, request models.FrozenRequest) error {
	approval, err := lookup.ByID[models.Approval](visibleApprovals(tx.Locked(), tx.Caller), "approval", id)
	if err != nil {
		return err
	}
	tx.Tick()
	if !approval.Usable(tx.Now) || approval.FrozenRequest != request {
		return fault.New(fault.Conflict, "approval %s ended before its request could be sent, so nothing was; send it again to ask anew", id)
	}
	approval.UsedAt = new(tx.Now)
	approval.Outcome = models.OutcomeUnknown
	return tx.Select("used_at", "outcome").Updates(approval).Error
}

// RecordOutcome notes what became of the request of an approval that is used up.
func RecordOutcome(tx *core.Tx, id string, result models.WriteResult) error {
	return tx.Select("outcome", "answer_status", "tx_hash").Updates(&models.Approval{ID: id, WriteResult: result}).Error
}
