package proxy

import (
	"context"
	"errors"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/leases/scheduler"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/services/proxy/backend"
)

// accessPoll is how soon a pause reaches a call that waits for a decision.
const accessPoll = 400 * time.Millisecond

// decisionWait is a write's wait for a person. It goes in rounds, each a new
// authorisation, so that a node's request stays short and each round judges the agent afresh.
type decisionWait struct {
	// approvalID is what the earlier rounds waited for, and before how long they took.
	approvalID string
	before     time.Duration
	// unable is set for a node that can neither wait, nor send other bytes than its client's.
	unable bool
}

// anotherRound is the answer to a write whose approval has been decided, or may yet be in time.
type anotherRound struct{ required *fault.Error }

func (r anotherRound) Error() string { return r.required.Message }

func (r anotherRound) Unwrap() error { return r.required }

// left is how much longer a write may wait. Its own wish goes before its agent's setting.
func (w decisionWait) left(agent *models.Agent, asked *time.Duration) time.Duration {
	if w.unable {
		return 0
	}
	whole := input.Or(asked, time.Duration(agent.ApprovalWaitSeconds)*time.Second)
	return clamp(whole, models.MaxApprovalWait) - w.before
}

// authorizeWrite returns the body to send, if that is not the call's own.
func (c *pendingCall) authorizeWrite(ctx context.Context, content backend.Content) ([]byte, error) {
	var origin string
	if c.ownAddress {
		origin = c.record.shroud.NodeID
	}
	left := c.decisionWait.left(c.admission.agent, content.Wait)
	roundEnds := time.Now().Add(min(left, scheduler.MaxWait))
	authorized, err := c.proxy.parts.Payments.Authorize(ctx, payments.Request{
		Caller:        c.admission.caller,
		Agent:         c.admission.agent,
		FrozenRequest: models.FrozenRequest{Path: c.request.Path, WalletID: c.key.walletID, Body: string(content.Body)},
		LeaseID:       c.key.LeaseID,
		Origin:        origin,
		Deadline:      c.turnWait.deadline,
		Call:          c,
		AwaitedID:     c.decisionWait.approvalID,
		Waits:         left > 0,
		OwnBytesOnly:  c.decisionWait.unable,
	})
	if refusal, known := errors.AsType[*fault.Error](err); known && refusal.Code == fault.ApprovalRequired && left > 0 {
		return nil, c.awaitDecision(ctx, refusal, roundEnds)
	}
	if err != nil {
		return nil, err
	}
	c.record.write = authorized.Write
	if authorized.Lease != nil {
		c.setKey(c.proxy.leasedKey(authorized.Lease, authorized.Key, backend.WriteWallet))
	}
	return authorized.Body, nil
}

// awaitDecision waits one round. A call that cannot wait is answered as one that does not.
func (c *pendingCall) awaitDecision(ctx context.Context, required *fault.Error, roundEnds time.Time) error {
	c.proxy.giveBack(&c.record)
	settled, stop, err := c.proxy.parts.Approvals.Watch(c.admission.agent.ID, required.ApprovalID)
	if err != nil {
		unwaited := *required
		unwaited.Message += "; it did not wait, because " + err.Error()
		return &unwaited
	}
	defer stop()
	wanted, timeUp := c.wanted(), time.After(time.Until(roundEnds))
	for polls := time.Tick(accessPoll); ; {
		select {
		case <-settled:
			return anotherRound{required}
		case <-timeUp:
			return anotherRound{required}
		case <-wanted.Done():
			return required
		case <-polls:
		}
		if err := c.refreshAdmission(ctx); err != nil {
			return err
		}
	}
}

// Wanted makes it a payments.Call.
func (c *pendingCall) Wanted() context.Context { return c.wanted() }
