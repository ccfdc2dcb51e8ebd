package approvals

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

const decideApprovals = "decide approvals"

// Decision is a reviewer's answer.
type Decision struct {
	Decision string `json:"decision"`
	Reason   string `json:"reason"`
	// GrantTTLSeconds ends the grant; without it, only the request's own end does.
	// It can shorten the window for a single use, and never lengthen it.
	GrantTTLSeconds *int `json:"grant_ttl_seconds"`
	// InDashboard is set where Review.NeedsConfirmation holds, and not the risk tier alone.
	InDashboard bool `json:"-"`
}

// Decide approves or rejects a request. Approving applies what was frozen in
// the same transaction, and of racing decisions only the first counts.
func (a *Approvals) Decide(ctx context.Context, caller core.Caller, id string, decision Decision) (*models.Approval, error) {
	if err := a.core.Require(ctx, caller, models.RoleAdmin, decideApprovals); err != nil {
		return nil, err
	}
	if _, err := a.Get(ctx, caller, id); err != nil {
		return nil, err
	}
	verdict, err := input.Choice("decision", decision.Decision, "approve", "approved", "reject", "rejected")
	if err != nil {
		return nil, err
	}
	if strings.HasPrefix(verdict, "reject") {
		return a.settle(ctx, caller, id, models.ApprovalRejected, decision.Reason, nil)
	}
	return a.settle(ctx, caller, id, models.ApprovalApproved, decision.Reason, func(tx *core.Tx, approval *models.Approval) error {
		if err := a.confirm(tx, approval, decision); err != nil {
			return err
		}
		return a.kinds[approval.Action].Apply(tx, approval, decision.GrantTTLSeconds)
	})
}

// confirm asks for a confirmation if approving this request takes one. That of a write is bound to its exact bytes.
func (a *Approvals) confirm(tx *core.Tx, approval *models.Approval, decision Decision) error {
	switch {
	case approval.SingleUse():
		return tx.ConfirmExactly("approving this payment", strings.Join([]string{approval.Path, approval.WalletID, approval.Body}, "\n"))
	case approval.RiskTier >= ConfirmedTier:
		return tx.Confirm(fmt.Sprintf("approving a tier %d request", approval.RiskTier))
	case !decision.InDashboard:
		return nil
	}
	details, err := a.kinds[approval.Action].Review(tx.DB, approval, tx.Now)
	if err != nil || !details.MovesFunds() {
		return err
	}
	return tx.Confirm("approving a grant that lets funds move")
}

// setEnd ends a grant after ttlSeconds, or at latest if that comes first. Either may be nil.
func setEnd(tx *core.Tx, approval *models.Approval, latest *time.Time, ttlSeconds *int) error {
	approval.GrantedUntil = latest
	if ttlSeconds == nil {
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

// Cancel withdraws a request: an agent its own, an admin any. One for a single
// use can be withdrawn until it is sent.
func (a *Approvals) Cancel(ctx context.Context, caller core.Caller, id, reason string) (*models.Approval, error) {
	ctx = caller.Stopping(ctx)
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
	var tooLate error
	err = a.core.Transact(ctx, caller, func(tx *core.Tx) error {
		if approval, err = lookup.ByID[models.Approval](visibleApprovals(tx.Locked(), caller), "approval", id); err != nil {
			return err
		}
		tx.Tick()
		withdrawn := status == models.ApprovalCancelled && approval.Usable(tx.Now)
		showExpiry(approval, tx.Now)
		if approval.Status != models.ApprovalPending && !withdrawn {
			tooLate = alreadySettled(approval, caller, tx.Now)
			if status == models.ApprovalApproved || approval.UsedAt == nil {
				return nil
			}
			// Should Bankr turn it away after all, it must not get a second try.
			return keepUsedUp(tx, "id = ?", approval.ID)
		}
		if apply != nil {
			if err := apply(tx, approval); err != nil {
				return err
			}
		}
		return a.close(tx, approval, status, reason)
	})
	return approval, cmp.Or(err, tooLate)
}

// alreadySettled tells a reviewer who comes second what the first has done, and what can still be done about it.
func alreadySettled(approval *models.Approval, caller core.Caller, now time.Time) error {
	settled := fault.Textf("this request is already %s", approval.Status)
	if approval.DecidedBy != nil && !caller.IsAgent() {
		settled = fault.Textf("this request is already %s, by %s at %s", approval.Status, approval.DecidedByName, fault.Time(*approval.DecidedAt))
	}
	switch {
	case approval.UnderWay(now):
		return fault.New(fault.Conflict, "%s, and has been sent; Bankr is working on it, and that cannot be taken back", settled)
	case approval.UsedAt != nil:
		return fault.New(fault.Conflict, "%s, and has been sent (outcome: %s); that cannot be taken back", settled, approval.Outcome)
	case approval.Usable(now):
		return fault.New(fault.Conflict, "%s, and it leaves as soon as the agent sends it again; %s", settled, fault.WithdrawApproval)
	case approval.Status == models.ApprovalApproved && approval.Action == models.PolicyChange:
		return fault.New(fault.Conflict, "%s, and the grant was made; to take it back, delete the agent's policy", settled)
	case approval.Status == models.ApprovalApproved && approval.Action == models.BudgetTopUp:
		return fault.New(fault.Conflict, "%s, and the budget was topped up; to take that back, remove its top-ups", settled)
	}
	return fault.New(fault.Conflict, "%s; the agent can ask again", settled)
}
