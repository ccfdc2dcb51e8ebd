package proxy

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/keyvend/keyvend/services/proxy/backend"
)

// localCall is the backend.Call of the server's own Shroud.
type localCall struct {
	pendingCall
	// admitErr is why the agent was not admitted, whatever it was then told.
	admitErr error
}

// Begin starts a call.
func (p *Proxy) Begin(request backend.Request) backend.Call {
	return &localCall{pendingCall: p.newPendingCall(Shroud{}, request)}
}

func (c *localCall) Admit(ctx context.Context) (*backend.Agent, error) {
	rateLimit := c.proxy.parts.RateLimit
	c.admitErr = c.admit(ctx)
	if refusal, known := errors.AsType[refusedAgent](c.admitErr); known {
		return nil, cmp.Or(rateLimit.Take(refusal.caller.ID), c.admitErr)
	}
	if c.admitErr != nil {
		// There is no caller to charge, so its address pays.
		return nil, cmp.Or(rateLimit.Take(c.request.IP), c.admitErr)
	}
	return &c.admission.forHandler, rateLimit.Take(c.admission.agent.ID)
}

func (c *localCall) ChooseKey(ctx context.Context) error { return c.chooseKeyWithinLimits(ctx) }

func (c *localCall) Authorize(ctx context.Context, content backend.Content) (backend.Permit, error) {
	for began := time.Now(); ; {
		permit, err := c.authorize(ctx, content)
		round, again := errors.AsType[anotherRound](err)
		if !again {
			return permit, err
		}
		c.decisionWait = decisionWait{approvalID: round.required.ApprovalID, before: time.Since(began)}
	}
}

func (c *localCall) ModelReplaced(ctx context.Context, by string) error {
	c.record.servedBy = by
	c.proxy.learnReplacement(ctx, &c.record)
	return c.admission.forHandler.CheckServed(c.record.modelRequest.Model, by)
}

func (c *localCall) Ended(result *backend.Result) { c.proxy.endCall(&c.record, result) }

func (c *localCall) Refused(cause error) {
	if refusal, known := errors.AsType[refusedAgent](c.admitErr); known {
		c.refuseUnadmitted(refusal)
	} else {
		c.refuse(cause)
	}
}

// CheckOpenCalls is findWithdrawn for the server's own Shroud.
func (p *Proxy) CheckOpenCalls(ctx context.Context, open []backend.Call) ([]error, error) {
	records := make([]*callRecord, len(open))
	for i, call := range open {
		records[i] = &call.(*localCall).record
	}
	withdrawn, err := p.findWithdrawn(ctx, records)
	if err != nil {
		return nil, err
	}
	verdicts := make([]error, len(open))
	for _, i := range withdrawn {
		verdicts[i] = backend.ErrWithdrawn
	}
	return verdicts, nil
}
