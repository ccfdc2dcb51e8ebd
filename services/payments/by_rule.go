package payments

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/keyvend/keyvend/services/fault"
)

const (
	// ruleQueue names the refusal of a write that has queued for too long.
	ruleQueue = "payment_queue"
	// maxQueued is for one agent on one server, and stands in docs/reference/limits.md.
	maxQueued  = 64
	queueRetry = 5 * time.Second
)

var errQueueTooLong = fault.New(fault.RateLimited, "too many of this agent's payments are ahead of this one; nothing was sent or used up, so send it again shortly").
	RetryIn(queueRetry).Under(ruleQueue)

// authorizeByRule fails with uncovered for a write that has to go to a person.
func (p *Payments) authorizeByRule(ctx context.Context, a attempt) (Authorized, error) {
	if err := p.checkCover(ctx, a); err != nil && !errors.Is(err, errTwinOut) {
		return Authorized{}, err
	}
	if p.queued.Enter(a.Caller.ID) != nil {
		return Authorized{}, errQueueTooLong
	}
	defer p.queued.Leave(a.Caller.ID)
	// Repeats have a line of their own, so that waiting for a twin holds up no other payment.
	leave, err := p.queue(a, a.Caller.ID+a.reading.Fingerprint)
	if err != nil {
		return Authorized{}, err
	}
	defer leave()
	for {
		authorized, err := p.sendInTurn(ctx, a)
		if !errors.Is(err, errTwinOut) || p.timeLeft(a) <= 0 {
			return authorized, err
		}
		if err := a.Call.Sleep(twinPoll); err != nil {
			return Authorized{}, err
		}
	}
}

func (p *Payments) checkCover(ctx context.Context, a attempt) error {
	_, err := p.findCover(p.core.Read(ctx), a, a.Agent, p.core.Now())
	return err
}

// sendInTurn takes an agent's payments one at a time, so that no key is made for
// one that would then find its rule, or Bankr's minute, used up.
func (p *Payments) sendInTurn(ctx context.Context, a attempt) (Authorized, error) {
	leave, err := p.queue(a, a.Caller.ID)
	if err != nil {
		return Authorized{}, err
	}
	defer leave()
	if err := p.checkCover(ctx, a); err != nil {
		return Authorized{}, err
	}
	a.byRule = true
	return p.sendOnOwnKey(ctx, a)
}

func (p *Payments) queue(a attempt, line string) (leave func(), err error) {
	wanted := a.Call.Wanted()
	if leave = p.lines.Await(line, time.After(p.timeLeft(a)), wanted.Done()); leave == nil {
		return nil, cmp.Or(context.Cause(wanted), error(errQueueTooLong))
	}
	return leave, nil
}
