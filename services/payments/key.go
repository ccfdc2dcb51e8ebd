package payments

import (
	"context"
	"errors"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/leases"
)

const (
	// keyTTL ends the key of one write if nobody reports the call's end.
	keyTTL    = time.Minute
	leasePoll = 100 * time.Millisecond
)

// sendOnOwnKey makes the key first, so that Bankr's failure to make one uses nothing up.
func (p *Payments) sendOnOwnKey(ctx context.Context, a attempt) (Authorized, error) {
	if err := p.awaitTurn(ctx, a); err != nil {
		return Authorized{}, err
	}
	authorized, err := p.awaitKey(ctx, a)
	if err != nil {
		return Authorized{}, err
	}
	a.LeaseID = authorized.Lease.ID
	if authorized.Write, err = p.recordSending(ctx, a); err != nil {
		p.leases.EndOneCall(ctx, a.Caller, a.LeaseID)
		return Authorized{}, err
	}
	return authorized, nil
}

// awaitKey queues for one of the agent's leases. An approved write does so only
// behind other writes: its agent is in a loop that hears the refusal, and can revoke one.
func (p *Payments) awaitKey(ctx context.Context, a attempt) (Authorized, error) {
	for {
		lease, key, err := p.leases.IssueOneCall(ctx, a.Caller, a.oneCall())
		full, isFull := errors.AsType[leases.Crowded](err)
		if !isFull || !full.Briefly && !a.byRule {
			return Authorized{Lease: lease, Key: key}, err
		}
		if p.timeLeft(a) <= 0 {
			return Authorized{}, fault.New(fault.RateLimited, "this write needs a lease of its own, and none came free in time, so nothing was sent or used up: %v", full).
				RetryIn(queueRetry).Under(ruleQueue)
		}
		if err := a.Call.Sleep(leasePoll); err != nil {
			return Authorized{}, err
		}
	}
}

func (a attempt) oneCall() leases.OneCall {
	call := leases.OneCall{AgentID: a.Caller.ID, WalletID: a.WalletID, Want: leases.Want{WalletAPI: true, Writable: true}, TTL: keyTTL}
	if a.byRule {
		call.Purpose = models.ForSpendingRule
		call.Claim = func(tx *core.Tx) error {
			_, err := lockWriter(tx, models.AccessApprove)
			return err
		}
		return call
	}
	call.Purpose, call.ApprovalID = models.ForApproval, a.approvalID
	call.Claim = func(tx *core.Tx) error { return claimApproval(tx, a.approvalID) }
	return call
}
