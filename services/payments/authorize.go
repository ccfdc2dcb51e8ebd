package payments

import (
	"context"
	"errors"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/approvals"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/leases/partner"
	"github.com/keyvend/keyvend/services/payments/effect"
	"github.com/keyvend/keyvend/services/secret"
)

const (
	// twinWait is how long a call waits to see whether its twin, a call with the same request, gets a key.
	twinWait = partner.CreateTimeout + 2*time.Second
	twinPoll = 50 * time.Millisecond
)

// Request is a write that has come to Shroud.
type Request struct {
	Caller core.Caller
	Agent  *models.Agent
	// The WalletID is empty where the agent's own is meant.
	models.FrozenRequest
	// LeaseID is the agent's own writable lease. An approved write does not use it.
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
	// approvalID is empty where full access allows it.
	approvalID string
}

// Authorized is a write that may leave now. Finish must follow.
type Authorized struct {
	Write *Write
	// Lease and Key are set for an approved write, and serve it alone.
	Lease *models.Lease
	Key   secret.Value
	// Body is what a person approved, where that differs from the request's own.
	Body []byte
}

// NeedsApproval reports whether a person has to decide each of an agent's writes.
func NeedsApproval(agent *models.Agent) bool { return agent.BankrAPIAccess != models.AccessFull }

// Authorize lets a write leave once it is recorded and has used up its
// approval, if it needs one.
func (p *Payments) Authorize(ctx context.Context, request Request) (Authorized, error) {
	own, err := ownTokens(p.core.Read(ctx), request.Caller.OrgID)
	if err != nil {
		return Authorized{}, err
	}
	a := attempt{Request: request}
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
		return p.authorizeByApproval(ctx, a)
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

// authorizeByApproval makes twins behave as if they had come one after the
// other: the first is sent, and the rest ask for a new approval.
func (p *Payments) authorizeByApproval(ctx context.Context, a attempt) (_ Authorized, err error) {
	if a.WalletID == "" {
		if a.WalletID, err = p.leases.OwnWallet(ctx, a.Agent); err != nil {
			return Authorized{}, err
		}
	}
	deadline := time.Now().Add(twinWait)
	for {
		approval, err := p.approvalOf(ctx, a)
		if err != nil {
			return Authorized{}, err
		}
		if approval.Status == models.ApprovalPending {
			return Authorized{}, p.approvals.Required(ctx, a.call(), approval)
		}
		authorized, err := p.useApproval(ctx, a, approval)
		if !errors.Is(err, errTaken) || time.Now().After(deadline) {
			return authorized, err
		}
		time.Sleep(twinPoll)
	}
}

func (a attempt) call() approvals.Call {
	return approvals.Call{
		FrozenRequest: a.FrozenRequest, OwnBytesOnly: a.OwnBytesOnly, Waits: a.Waits,
		Content: a.reading.Content, Fingerprint: a.reading.Fingerprint, Counterparty: a.reading.Counterparty(), EffectText: a.reading.Sentence,
	}
}

// approvalOf returns an open approval. An agent that polls by repeating its request costs only reads.
func (p *Payments) approvalOf(ctx context.Context, a attempt) (*models.Approval, error) {
	if a.AwaitedID != "" {
		return p.approvals.Awaited(ctx, a.Caller, a.AwaitedID, a.call())
	}
	open, err := approvals.Open(p.core.Read(ctx), a.Caller.ID, a.call(), p.core.Now())
	if open != nil || err != nil {
		return open, err
	}
	return p.approvals.Ask(ctx, a.Caller, models.BankrRequest, a.call())
}

// useApproval makes the key first, so that Bankr's failure to make one costs no approval.
func (p *Payments) useApproval(ctx context.Context, a attempt, approval *models.Approval) (Authorized, error) {
	var approvedBody []byte
	if approval.Body != a.Body {
		approvedBody = []byte(approval.Body)
	}
	a.approvalID, a.Body = approval.ID, approval.Body

	// Twins on this server wait here, and cost the database nothing.
	done := make(chan struct{})
	if twin, taken := p.claims.LoadOrStore(a.approvalID, done); taken {
		select {
		case <-twin.(chan struct{}):
		case <-time.After(twinWait):
		}
		return Authorized{}, errTaken
	}
	defer close(done)
	defer p.claims.Delete(a.approvalID)

	if err := p.awaitTurn(ctx, a); err != nil {
		return Authorized{}, err
	}
	lease, err := p.makeKey(ctx, a.Request, a.approvalID)
	if err != nil {
		return Authorized{}, err
	}
	a.LeaseID = lease.ID
	authorized := Authorized{Lease: lease, Body: approvedBody}
	authorized.Key, err = p.keys.Unseal(lease.SealedKey, "leases", lease.ID)
	if err == nil {
		authorized.Write, err = p.recordSending(ctx, a)
	}
	if err != nil {
		p.endKey(ctx, a.Caller, lease.ID)
		return Authorized{}, err
	}
	return authorized, nil
}
