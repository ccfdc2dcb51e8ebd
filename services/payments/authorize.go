package payments

import (
	"context"
	"errors"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/payments/effect"
	"github.com/keyvend/keyvend/services/secret"
)

// Request is a write that has come to Shroud.
type Request struct {
	Caller core.Caller
	Agent  *models.Agent
	// The WalletID is empty where the agent's own is meant.
	models.FrozenRequest
	// LeaseID is the agent's own writable lease. Only a write at full access uses it.
	LeaseID string
	// Origin is as in models.Payment.
	Origin string
	// Deadline is when it stops waiting for its turn.
	Deadline time.Time
	Call     Call
	// AwaitedID is the approval that the call has waited for, if it has. Nothing else may then allow it.
	AwaitedID string
	// These two are as in approvals.Call.
	Waits, OwnBytesOnly bool
}

// Call is the call through Shroud that carries a write.
type Call interface {
	// TakeLimits counts the call against its limits, once however often it is asked.
	TakeLimits(context.Context) error
	// RecheckAccess fails if the agent has lost its access since it was admitted.
	RecheckAccess(context.Context) error
	// Wanted ends, with the reason, when the client leaves.
	Wanted() context.Context
	// Sleep fails as soon as Wanted ends.
	Sleep(time.Duration) error
}

// attempt is a Request on its way out, with its one reading.
type attempt struct {
	Request
	reading effect.Reading
	// unread is why the body could not be read at all.
	unread error
	// giveUpAt is the Deadline on a clock that cannot be set back.
	giveUpAt time.Time
	// approvalID or byRule is what allows it. With neither, full access does.
	approvalID string
	byRule     bool
}

// onOwnKey reports whether it leaves on a key that is made for it alone.
func (a attempt) onOwnKey() bool { return a.approvalID != "" || a.byRule }

func (p *Payments) timeLeft(a attempt) time.Duration {
	return min(a.Deadline.Sub(p.core.Now()), time.Until(a.giveUpAt))
}

// Authorized is a write that may leave now. Finish must follow.
type Authorized struct {
	Write *Write
	// Lease and Key are set below full access, and serve this write alone.
	Lease *models.Lease
	Key   secret.Value
	// Body is what a person approved, where that differs from the request's own.
	Body []byte
}

// NeedsApproval reports whether each of an agent's writes takes a person or a spending rule.
func NeedsApproval(agent *models.Agent) bool { return agent.BankrAPIAccess != models.AccessFull }

// Authorize lets a write leave once it is recorded and has used up its
// approval, or been counted by its rule, if it needs either.
func (p *Payments) Authorize(ctx context.Context, request Request) (Authorized, error) {
	own, err := ownTokens(p.core.Read(ctx), request.Caller.OrgID)
	if err != nil {
		return Authorized{}, err
	}
	a := attempt{Request: request, giveUpAt: time.Now().Add(request.Deadline.Sub(p.core.Now()))}
	a.reading, a.unread = effect.Read(request.Path, []byte(request.Body), own)
	if NeedsApproval(a.Agent) {
		if err := a.checkReviewable(); err != nil {
			return Authorized{}, err
		}
	}
	if err := a.checkRecipients(a.Agent); err != nil {
		return Authorized{}, p.core.AuditRefusal(ctx, a.Caller, err)
	}
	if NeedsApproval(a.Agent) || a.AwaitedID != "" {
		return p.authorizeBelowFull(ctx, a)
	}
	if err := p.awaitTurn(ctx, a); err != nil {
		return Authorized{}, err
	}
	write, err := p.recordSending(ctx, a)
	return Authorized{Write: write}, err
}

// awaitTurn comes before anything is made or used up for a write.
func (p *Payments) awaitTurn(ctx context.Context, a attempt) error {
	if err := p.awaitRoom(ctx, a); err != nil {
		return err
	}
	return a.Call.TakeLimits(ctx)
}

// authorizeBelowFull makes twins behave as if they had come one after the
// other: the first uses their approval, and the rest start anew.
func (p *Payments) authorizeBelowFull(ctx context.Context, a attempt) (_ Authorized, err error) {
	if a.WalletID == "" {
		if a.WalletID, err = p.leases.OwnWallet(p.core.Read(ctx), a.Agent); err != nil {
			return Authorized{}, err
		}
	}
	for deadline := time.Now().Add(twinWait); ; time.Sleep(twinPoll) {
		authorized, err := p.tryBelowFull(ctx, a)
		if !errors.Is(err, errTaken) || time.Now().After(deadline) {
			return authorized, err
		}
	}
}

// tryBelowFull leaves a request that is before a person to that person, whatever rule there is by now.
func (p *Payments) tryBelowFull(ctx context.Context, a attempt) (Authorized, error) {
	approval, err := p.openApproval(ctx, a)
	if err != nil {
		return Authorized{}, err
	}
	if approval == nil {
		authorized, err := p.authorizeByRule(ctx, a)
		why, forAPerson := errors.AsType[uncovered](err)
		if !forAPerson {
			return authorized, err
		}
		if approval, err = p.ask(ctx, a, why); err != nil {
			return Authorized{}, err
		}
	}
	return p.authorizeByApproval(ctx, a, approval)
}
