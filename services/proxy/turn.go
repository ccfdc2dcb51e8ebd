package proxy

import (
	"context"
	"errors"
	"time"

	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/leases/scheduler"
)

// turnWait is a call's wait for its share of Bankr's allowance.
type turnWait struct {
	// deadline counts from before any key is made. One more may be made after
	// the wait, and a node gives up after 45 s.
	deadline time.Time
	happened bool
}

// Sleep is for a write that waits for Bankr's limit on writes.
func (c *pendingCall) Sleep(length time.Duration) error {
	c.turnWait.happened = true
	// This keeps its lease from passing for idle. A refusal is found again before it leaves.
	_ = c.RecheckAccess(context.WithoutCancel(c.wanted()))
	select {
	case <-time.After(length):
		return nil
	case <-c.wanted().Done():
		return context.Cause(c.wanted())
	}
}

// takeTurn does nothing for a call that has its turn, or needs none.
func (c *pendingCall) takeTurn(ctx context.Context) (err error) {
	record, wait := &c.record, &c.turnWait
	if c.ownAddress || record.turn != nil {
		return nil
	}
	work := scheduler.Work{Kind: scheduler.Relay, OrgID: record.caller.OrgID, AgentID: record.caller.ID}
	wanted := c.wanted()
	var waited bool
	record.turn, waited, err = c.proxy.parts.Scheduler.Await(ctx, work, wait.deadline, wanted.Done())
	wait.happened = wait.happened || waited
	if wait.happened && wanted.Err() != nil {
		return context.Cause(wanted)
	}
	if busy, ok := errors.AsType[*scheduler.Busy](err); ok {
		return fault.New(fault.RateLimited, "%v; wait and try again", busy).RetryIn(busy.Wait).Under("bankr_allowance")
	}
	if err == nil {
		record.entry.StartedAt = c.proxy.core.Now()
	}
	return err
}
