package proxy

import (
	"context"
	"time"

	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/leases/scheduler"
	"github.com/keyvend/keyvend/services/proxy/backend"
	"github.com/keyvend/keyvend/services/spend"
)

var errTermsChanged = fault.New(fault.RateLimited, "the agent's key or limits changed while this call waited; try again").RetryIn(time.Second)

// authorize decides whether a call may leave, now that its body is known.
func (c *pendingCall) authorize(ctx context.Context, content backend.Content) (permit backend.Permit, err error) {
	c.record.setModelRequest(content.ModelRequest)
	c.wanted = content.Wanted
	c.turnWait = turnWait{deadline: c.proxy.core.Now().Add(scheduler.MaxWait)}
	// A slow client may have taken minutes over its body.
	if err := c.refreshAdmission(ctx); err != nil {
		return permit, err
	}
	if err := c.chooseKeyWithinLimits(ctx); err != nil {
		return permit, err
	}
	// The call belongs to the period in which it leaves.
	c.record.entry.StartedAt = c.proxy.core.Now()

	switch c.request.Operation {
	case backend.ReadGateway:
	case backend.CallModel:
		err = c.authorizeModelCall(ctx, content)
	case backend.WriteWallet:
		permit.Body, err = c.authorizeWrite(ctx, content)
	default:
		err = c.authorizeAPICall(ctx, content)
	}
	if err != nil {
		return permit, err
	}
	permit.Key = &c.key.Key
	return permit, nil
}

func (c *pendingCall) authorizeAPICall(ctx context.Context, content backend.Content) error {
	if err := c.admission.forHandler.CheckPrompt(content); err != nil {
		return err
	}
	if err := c.takeTurn(ctx); err != nil {
		return err
	}
	if c.turnWait.happened {
		// Its access or its lease may have ended meanwhile.
		if err := c.refreshAdmission(ctx); err != nil {
			return err
		}
		if err := c.chooseKeyWithinLimits(ctx); err != nil {
			return err
		}
	}
	if err := c.TakeLimits(ctx); err != nil || c.record.hold == nil {
		return err
	}
	return c.recheckAfterHold(ctx)
}

// TakeLimits holds a call to the Agent or Wallet API to the request limits, and to
// its share of the allowance that revocations need too. It takes each once.
func (c *pendingCall) TakeLimits(ctx context.Context) (err error) {
	record, parts := &c.record, &c.proxy.parts
	if err := c.takeTurn(ctx); err != nil {
		return err
	}
	if len(c.admission.limits) > 0 && record.hold == nil {
		record.hold, err = parts.Ledger.Hold(&record.entry, spend.Terms{Limits: c.admission.limits}, nil)
	}
	return err
}

// recheckAfterHold looks again, since a hold may have taken seconds. The hold
// has settled the limits, and counts against them now.
func (c *pendingCall) recheckAfterHold(ctx context.Context) error {
	before := c.key
	if err := c.refreshAdmission(ctx); err != nil {
		return err
	}
	if err := c.chooseKey(ctx); err != nil {
		return err
	}
	if c.key.LeaseID != before.LeaseID || c.key.Source != before.Source {
		return errTermsChanged
	}
	return nil
}
