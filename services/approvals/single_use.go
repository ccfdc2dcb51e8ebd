package approvals

import (
	"context"
	"slices"
	"strconv"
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

// Call is a request through Shroud, with what it has been read to do.
type Call struct {
	models.FrozenRequest
	Fingerprint, Counterparty, EffectText string
}

func digestOf(request models.FrozenRequest) string {
	return keyring.HexDigest([]byte(request.Path + "\n" + request.WalletID + "\n" + request.Body))
}

// Fingerprints is what requests with the call's effect are stored under. Those
// from before effects were read have their digest.
func (c Call) Fingerprints() []string { return []string{c.Fingerprint, digestOf(c.FrozenRequest)} }

// SameEffect selects an agent's approvals of what a call would do, newest first.
func SameEffect(query *gorm.DB, agentID string, call Call) *gorm.DB {
	return query.Model(&models.Approval{}).Omit("body").Where("agent_id = ? AND fingerprint <> '' AND fingerprint IN ?", agentID, call.Fingerprints()).Order("created_at DESC")
}

func sameBytes(query *gorm.DB, agentID, digest string) *gorm.DB {
	return query.Model(&models.Approval{}).Omit("body").Where("agent_id = ? AND "+singleUse+" AND digest = ?", agentID, digest).Order("created_at DESC")
}

// OpenAt keeps the approvals that models.Approval.Open is true of.
func OpenAt(query *gorm.DB, now time.Time) *gorm.DB {
	return query.Where(stillOpen, now).Where("(status <> 'pending' OR expires_at > ?)", now)
}

// openApproval is nil unless those bytes wait for a decision, or to be sent.
func openApproval(query *gorm.DB, agentID, digest string, now time.Time) (*models.Approval, error) {
	return lookup.One[models.Approval](OpenAt(sameBytes(query, agentID, digest), now))
}

// Require returns the approval with which a call may be sent now. Without one
// it puts the call before a person, and fails with ApprovalRequired.
func (a *Approvals) Require(ctx context.Context, caller core.Caller, action models.ApprovalAction, call Call) (*models.Approval, error) {
	// An agent that polls by repeating its request costs only reads.
	db := a.core.Read(ctx)
	current, err := openApproval(db, caller.ID, digestOf(call.FrozenRequest), a.core.Now())
	if err == nil && current == nil {
		current, err = a.ask(ctx, caller, action, call)
	}
	if err != nil || current.Status == models.ApprovalApproved {
		return current, err
	}
	const decidedOrLost = "(decided_by IS NOT NULL OR decision_reason = ?)"
	last, err := lookup.One[models.Approval](SameEffect(db, caller.ID, call).Where("id <> ? AND "+decidedOrLost, current.ID, models.RestoredReason))
	if err != nil {
		return nil, err
	}
	waiting := fault.New(fault.ApprovalRequired, "%sa person must approve this request (approval %s), and nothing was sent; "+
		"send exactly the same bytes again every few seconds, for as long as this id comes back: once approved, they pass once, within %d minutes",
		history(last, a.core.Now()), current.ID, int(singleUseWindow.Minutes()))
	waiting.ApprovalID = current.ID
	return nil, waiting.NoRetry().Under(string(fault.ApprovalRequired))
}

func (a *Approvals) ask(ctx context.Context, caller core.Caller, action models.ApprovalAction, call Call) (approval *models.Approval, err error) {
	digest := digestOf(call.FrozenRequest)
	err = a.core.Transact(ctx, caller, func(tx *core.Tx) error {
		draft, err := a.kinds[action].Validate(tx, Request{Frozen: &call.FrozenRequest})
		if err != nil {
			return err
		}
		// The agent is locked now, so a twin of this call has either committed or waits.
		if approval, err = openApproval(tx.DB, caller.ID, digest, tx.Now); err != nil || approval != nil {
			return err
		}
		approval = draft
		approval.FrozenRequest, approval.Digest = call.FrozenRequest, digest
		approval.Fingerprint, approval.Counterparty, approval.EffectText = call.Fingerprint, call.Counterparty, call.EffectText
		return a.queue(tx, approval)
	})
	return approval, err
}

// history tells an agent that repeats itself what became of its last try.
func history(last *models.Approval, now time.Time) string {
	if last == nil {
		return ""
	}
	which := "approval " + last.ID
	if last.DecisionReason != "" {
		which += ", with the reason " + strconv.Quote(last.DecisionReason)
	}
	switch {
	case last.DecisionReason == models.RestoredReason:
		return "the same request may already have been sent (approval " + last.ID + " was open in a backup that has been restored), and this asks to send it again; "
	case last.Status == models.ApprovalRejected:
		return "a person has rejected the same request before (" + which + "), and this asks again; "
	case last.Withdrawn():
		return "a person has withdrawn the same request before, which counts as a rejection (" + which + "), and this asks again; "
	case last.Voided:
		return "the same request was cancelled before (" + which + "), and this asks again; "
	case last.UnderWay(now):
		return "the same request was already sent once, and Bankr is still working on it (approval " + last.ID + "), and this asks to send it again; "
	case last.Outcome == models.OutcomeNotSent:
		return "the same request was approved before (approval " + last.ID + ") but never reached Bankr, and this asks again; "
	case last.UsedAt != nil:
		return "the same request was already sent once (approval " + last.ID + ", outcome " + string(last.Outcome) + "), and this asks to send it again; "
	case last.Usable(now):
		return "a request with the same effect is approved (approval " + last.ID + "), but only its exact bytes pass, and these ask anew; "
	}
	return "the same request was approved before (approval " + last.ID + ") but not sent in time, and this asks again; "
}

// AllowOnce is the Apply of a Kind whose approvals are for a single use.
func AllowOnce(tx *core.Tx, approval *models.Approval, ttlSeconds *int) error {
	return setEnd(tx, approval, new(tx.Now.Add(singleUseWindow)), ttlSeconds)
}

// UseUp marks the calling agent's approval as sent, with an unknown outcome.
func UseUp(tx *core.Tx, id string, request models.FrozenRequest) (*models.Approval, error) {
	approval, err := lookup.ByID[models.Approval](visibleApprovals(tx.Locked(), tx.Caller), "approval", id)
	if err != nil {
		return nil, err
	}
	tx.Tick()
	if !approval.Usable(tx.Now) || approval.FrozenRequest != request {
		return nil, fault.New(fault.Conflict, "approval %s ended before its request could be sent, so nothing was; send it again to ask anew", id)
	}
	approval.UsedAt = new(tx.Now)
	approval.Outcome = models.OutcomeUnknown
	return approval, tx.Select("used_at", "outcome").Updates(approval).Error
}

// RecordOutcome notes what became of the request of an approval that is used up.
// One that was not sent uses nothing up, and for that the agent must be locked.
func (a *Approvals) RecordOutcome(tx *core.Tx, id string, result models.WriteResult) error {
	if result.Outcome == models.OutcomeNotSent {
		if givenBack, err := a.giveBack(tx, id); err != nil || givenBack {
			return err
		}
	}
	return tx.Select("outcome", "answer_status", "tx_hash", "cause", "finished_at").Updates(&models.Approval{ID: id, WriteResult: result, FinishedAt: &tx.Now}).Error
}

// giveBack makes an approval usable again, unless its time is over or a person
// has since decided the same bytes anew.
func (a *Approvals) giveBack(tx *core.Tx, id string) (bool, error) {
	approval, err := lookup.One[models.Approval](tx.Locked().Omit("body").Where("id = ? AND status = ? AND granted_until > ?", id, models.ApprovalApproved, tx.Now))
	if approval == nil {
		return false, err
	}
	var twins []models.Approval
	if err := sameBytes(tx.Locked(), approval.AgentID, approval.Digest).Where("created_at >= ? AND id <> ?", approval.CreatedAt, id).Find(&twins).Error; err != nil {
		return false, err
	}
	if slices.ContainsFunc(twins, func(twin models.Approval) bool { return twin.DecidedBy != nil }) {
		return false, nil
	}
	// The agent asked again while the request was out, and a person must not approve it twice.
	const twin = "agent_id = ? AND " + singleUse + " AND digest = ? AND status = 'pending'"
	if err := a.closeWhere(tx, models.ApprovalCancelled, "An earlier approval of this request was not used up, and stands.", twin, approval.AgentID, approval.Digest); err != nil {
		return false, err
	}
	return true, tx.Select("used_at", "outcome").Updates(&models.Approval{ID: id}).Error
}
