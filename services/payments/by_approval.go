package payments

import (
	"context"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/approvals"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/leases"
	"github.com/keyvend/keyvend/services/leases/partner"
)

const (
	// twinWait is how long a call waits to see whether its twin, a call with the same request, gets a key.
	twinWait = partner.CreateTimeout + 2*time.Second
	twinPoll = 50 * time.Millisecond
)

// errTaken means that another call has got to an approval first. That one may
// have died with its server before it sent anything.
var errTaken = fault.New(fault.Conflict, "another try at this approved request is under way or was interrupted; send it again shortly, and only one try will pass")

func (a attempt) call() approvals.Call {
	return approvals.Call{
		FrozenRequest: a.FrozenRequest, OwnBytesOnly: a.OwnBytesOnly, Waits: a.Waits,
		Content: a.reading.Content, Fingerprint: a.reading.Fingerprint, Counterparty: a.reading.Counterparty(), EffectText: a.reading.Sentence,
	}
}

// openApproval is nil if the write has none. An agent that polls by repeating its request costs only reads.
func (p *Payments) openApproval(ctx context.Context, a attempt) (*models.Approval, error) {
	if a.AwaitedID != "" {
		return p.approvals.Awaited(ctx, a.Caller, a.AwaitedID, a.call())
	}
	return approvals.Open(p.core.Read(ctx), a.Caller.ID, a.call(), p.core.Now())
}

func (p *Payments) ask(ctx context.Context, a attempt, why uncovered) (*models.Approval, error) {
	call := a.call()
	call.WhyNoRule = string(why)
	return p.approvals.Ask(ctx, a.Caller, models.BankrRequest, call)
}

// authorizeByApproval sends the bytes that were approved, which may be spelt otherwise than the call's.
func (p *Payments) authorizeByApproval(ctx context.Context, a attempt, approval *models.Approval) (Authorized, error) {
	if approval.Status == models.ApprovalPending {
		return Authorized{}, p.approvals.Required(ctx, a.call(), approval)
	}
	// Twins on this server wait here, and cost the database nothing.
	done := make(chan struct{})
	if twin, taken := p.claims.LoadOrStore(approval.ID, done); taken {
		select {
		case <-twin.(chan struct{}):
		case <-time.After(twinWait):
		}
		return Authorized{}, errTaken
	}
	defer close(done)
	defer p.claims.Delete(approval.ID)

	respelt := approval.Body != a.Body
	a.approvalID, a.Body = approval.ID, approval.Body
	authorized, err := p.sendOnOwnKey(ctx, a)
	if respelt {
		authorized.Body = []byte(approval.Body)
	}
	return authorized, err
}

// claimApproval runs under the agent's lock, so that racing calls make one key.
func claimApproval(tx *core.Tx, approvalID string) error {
	approval, err := lookup.ByID[models.Approval](tx.Omit("body").Where("agent_id = ?", tx.Caller.ID), "approval", approvalID)
	if err != nil {
		return err
	}
	taken, err := leases.HasOneCall(tx, tx.Caller.ID, approvalID)
	if err == nil && (taken || !approval.Usable(tx.Now)) {
		return errTaken
	}
	return err
}
