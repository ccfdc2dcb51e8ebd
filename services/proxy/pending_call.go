package proxy

import (
	"cmp"
	"context"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/proxy/backend"
	"github.com/keyvend/keyvend/services/proxy/link"
)

// pendingCall is a call until it may leave for Bankr, or is refused.
type pendingCall struct {
	proxy     *Proxy
	request   backend.Request
	admission *admission
	key       *chosenKey
	// ownAddress is set for a node whose calls take nothing of the server's allowance.
	ownAddress bool
	// wanted is its Content's.
	wanted       func() context.Context
	turnWait     turnWait
	holdWait     holdWait
	decisionWait decisionWait
	// record is filled in step by step, and is all that outlasts the decision.
	record callRecord
}

func (p *Proxy) newPendingCall(shroud Shroud, request backend.Request) pendingCall {
	call := pendingCall{proxy: p, request: request, holdWait: newHoldWait(p.core.Now), record: newCallRecord(shroud, request.Path, request.Operation)}
	call.record.entry.StartedAt = p.core.Now()
	return call
}

func (c *pendingCall) admit(ctx context.Context) error {
	admitted, err := c.proxy.admit(ctx, &c.request, c.record.shroud)
	if err == nil {
		c.setAdmission(admitted)
	}
	return err
}

func (c *pendingCall) setAdmission(admitted *admission) {
	c.admission = admitted
	c.record.setCaller(&admitted.caller)
	c.record.ownPrices = admitted.ownPrices
}

func (c *pendingCall) setKey(key *chosenKey) {
	c.key = key
	c.record.setKey(key)
}

// currentAdmission judges the agent and its Shroud again, unless the call's admission is still fresh.
func (c *pendingCall) currentAdmission(ctx context.Context) (*admission, error) {
	if c.proxy.isFresh(c.admission) {
		return c.admission, nil
	}
	shroud := c.record.shroud
	if shroud.isNode() {
		exists, err := lookup.Exists(c.proxy.core.Read(ctx).Model(&models.ShroudNode{}).Where("id = ?", shroud.NodeID))
		if err != nil {
			return nil, err
		}
		if !exists {
			return nil, link.ErrDeleted
		}
	}
	return c.proxy.admit(ctx, &c.request, shroud)
}

func (c *pendingCall) refreshAdmission(ctx context.Context) error {
	current, err := c.currentAdmission(ctx)
	if err == nil {
		c.setAdmission(current)
	}
	return err
}

// RecheckAccess is for after a step that may have taken seconds.
func (c *pendingCall) RecheckAccess(ctx context.Context) error {
	_, err := c.currentAdmission(ctx)
	return err
}

// chooseKeyWithinLimits takes no lease for a call that a limit would refuse anyway.
func (c *pendingCall) chooseKeyWithinLimits(ctx context.Context) error {
	if err := c.admission.checkNotUsedUp(c.request.OwnKey, c.proxy.core.Now()); err != nil {
		c.setKey(nil)
		return err
	}
	return c.chooseKey(ctx)
}

func (c *pendingCall) chooseKey(ctx context.Context) error {
	key, err := c.proxy.chooseKey(c.admission, c.request.OwnKey, func() (*chosenKey, error) { return c.proxy.autoLease(ctx, c.admission) })
	c.setKey(key)
	if err != nil {
		return c.proxy.core.AuditRefusal(ctx, c.admission.caller, err)
	}
	// An automatic lease may have taken seconds.
	return c.RecheckAccess(ctx)
}

// refuse gives back what the call has taken, and logs it if its agent is known.
func (c *pendingCall) refuse(cause error) {
	c.proxy.giveBack(&c.record)
	if c.admission == nil {
		return
	}
	logged := c.record
	logged.setKey(cmp.Or(c.key, c.admission.key))
	c.proxy.logRefusal(&logged, cause)
}

// refuseUnadmitted is refuse for an agent that admission has turned away.
func (c *pendingCall) refuseUnadmitted(refusal refusedAgent) {
	c.proxy.giveBack(&c.record)
	logged := c.record
	logged.setCaller(&refusal.caller)
	logged.setKey(nil)
	logged.entry.LeaseID = refusal.caller.ProxyLeaseID
	c.proxy.logRefusal(&logged, refusal)
}
