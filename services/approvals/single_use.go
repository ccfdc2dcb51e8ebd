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
	Content, Fingerprint, Counterparty, EffectText string
	// WhyNoRule is as in models.Approval.
	WhyNoRule string
	// OwnBytesOnly is set where Shroud cannot send the approved bytes in place of the call's.
	OwnBytesOnly bool
	// Waits is set if the call will stay open for the decision.
	Waits bool
}

func (c Call) digestWith(body string) string {
	return keyring.HexDigest([]byte(c.Path + "\n" + c.WalletID + "\n" + body))
}

// digests is what the same request is stored under. Earlier releases knew it only by its bytes.
func (c Call) digests() []string { return []string{c.digestWith(c.Content), c.digestWith(c.Body)} }

// Fingerprints is what requests with the call's effect are stored under. Those
// from before effects were read have the digest of their bytes.
func (c Call) Fingerprints() []string { return []string{c.Fingerprint, c.digestWith(c.Body)} }

// SameEffect selects an agent's approvals of what a call would do, newest first.
func SameEffect(query *gorm.DB, agentID string, call Call) *gorm.DB {
	return query.Model(&models.Approval{}).Omit("body").Where("agent_id = ? AND fingerprint <> '' AND fingerprint IN ?", agentID, call.Fingerprints()).Order("created_at DESC")
}

func withDigest(query *gorm.DB, agentID string, digests ...string) *gorm.DB {
	return query.Model(&models.Approval{}).Where("agent_id = ? AND "+singleUse+" AND digest IN ?", agentID, digests).Order("created_at DESC")
}

// sameRequest selects an agent's approvals that a call could use, newest first.
func sameRequest(query *gorm.DB, agentID string, call Call) *gorm.DB {
	query = withDigest(query, agentID, call.digests()...)
	if call.OwnBytesOnly {
		return query.Where("body = ?", call.Body)
	}
	return query
}

// OpenAt keeps the approvals that models.Approval.Open is true of.
func OpenAt(query *gorm.DB, now time.Time) *gorm.DB {
	return query.Where(stillOpen, now).Where("(status <> 'pending' OR expires_at > ?)", now)
}

// Open returns the approval under which the same request waits for a decision or to be sent, or nil.
func Open(query *gorm.DB, agentID string, call Call, now time.Time) (*models.Approval, error) {
	return lookup.One[models.Approval](OpenAt(sameRequest(query, agentID, call), now))
}

// Ask puts a call before a person. It returns what Open does, if a twin has come first.
func (a *Approvals) Ask(ctx context.Context, caller core.Caller, action models.ApprovalAction, call Call) (approval *models.Approval, err error) {
	err = a.core.Transact(ctx, caller, func(tx *core.Tx) error {
		draft, err := a.kinds[action].Validate(tx, Request{Frozen: &call.FrozenRequest})
		if err != nil {
			return err
		}
		// The agent is locked now, so a twin of this call has either committed or waits.
		if approval, err = Open(tx.DB, caller.ID, call, tx.Now); err != nil || approval != nil {
			return err
		}
		approval = draft
		approval.FrozenRequest, approval.Digest = call.FrozenRequest, call.digestWith(call.Content)
		approval.Fingerprint, approval.Counterparty, approval.EffectText = call.Fingerprint, call.Counterparty, call.EffectText
		approval.WhyNoRule = call.WhyNoRule
		if call.Waits {
			approval.AwaitedUntil = new(tx.Now.Add(awaitedLife))
		}
		return a.queue(tx, approval)
	})
	return approval, err
}

// Required is the answer to a call whose approval is pending.
func (a *Approvals) Required(ctx context.Context, call Call, pending *models.Approval) error {
	const decidedOrLost = "(decided_by IS NOT NULL OR decision_reason = ?)"
	last, err := lookup.One[models.Approval](SameEffect(a.core.Read(ctx), pending.AgentID, call).Where("id <> ? AND "+decidedOrLost, pending.ID, models.RestoredReason))
	if err != nil {
		return err
	}
	var whyNoRule string
	if pending.WhyNoRule != "" {
		whyNoRule = "no spending rule covered it when it was first asked for, because " + pending.WhyNoRule + "; "
	}
	return fault.New(fault.ApprovalRequired, "%sa person must approve this request (approval %s), and nothing was sent; %s"+
		"send exactly the same bytes again every few seconds, for as long as this id comes back: once approved, they pass once, within %d minutes",
		history(last, a.core.Now()), pending.ID, whyNoRule, int(singleUseWindow.Minutes())).About(pending.ID).Under(string(fault.ApprovalRequired))
}

func rejection(approval *models.Approval) error {
	return fault.New(fault.ApprovalRejected, "a person has rejected this request (%s), so nothing was sent; do not send it again", withReason(approval)).About(approval.ID)
}

func withReason(approval *models.Approval) string {
	if approval.DecisionReason == "" {
		return "approval " + approval.ID
	}
	return "approval " + approval.ID + ", with the reason " + strconv.Quote(approval.DecisionReason)
}

// history tells an agent that repeats itself what became of its last try.
func history(last *models.Approval, now time.Time) string {
	if last == nil {
		return ""
	}
	which := withReason(last)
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
		return "a request with the same effect is approved (approval " + last.ID + "), but only that very request passes, and this one asks anew; "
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
	if approval.Withdrawn() {
		return nil, rejection(approval)
	}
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
	return tx.Select("outcome", "answer_status", "tx_hash", "cause", "client_left", "finished_at").Updates(&models.Approval{ID: id, WriteResult: result, FinishedAt: &tx.Now}).Error
}

// giveBack makes an approval usable again, unless its time is over or a person
// has since decided the same request anew.
func (a *Approvals) giveBack(tx *core.Tx, id string) (bool, error) {
	approval, err := lookup.One[models.Approval](tx.Locked().Omit("body").Where("id = ? AND status = ? AND granted_until > ?", id, models.ApprovalApproved, tx.Now))
	if approval == nil {
		return false, err
	}
	var twins []models.Approval
	if err := withDigest(tx.Locked().Omit("body"), approval.AgentID, approval.Digest).Where("created_at >= ? AND id <> ?", approval.CreatedAt, id).Find(&twins).Error; err != nil {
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
