package proxy

import (
	"context"
	"slices"
	"time"

	"github.com/keyvend/keyvend/services/proxy/backend"
	"github.com/keyvend/keyvend/services/spend"
)

// holdWait is a call's wait for other calls' holds to end. It is on the server's
// clock, like the budgets themselves.
type holdWait struct {
	now func() time.Time
	// before is how long the call has waited in earlier requests of its node, and patience how long it may now.
	before, patience time.Duration
	// since is its place in line, and began when it first asked here.
	since, began time.Time
}

func newHoldWait(now func() time.Time) holdWait {
	return holdWait{now: now, patience: backend.MaxHoldWait}
}

func (w *holdWait) spent() time.Duration {
	// A clock that is set back must not stretch the wait.
	return max(w.now().Sub(w.began), time.Since(w.since)-w.before)
}

func (w *holdWait) left() time.Duration { return w.patience - w.spent() }

func (c *pendingCall) takeHold(ctx context.Context, terms spend.Terms) (err error) {
	record, wait := &c.record, &c.holdWait
	if wait.since.IsZero() {
		wait.since, wait.began = time.Now().Add(-wait.before), wait.now()
		record.waited = wait.before
	}
	terms.Since = wait.since
	record.hold, err = c.proxy.parts.Ledger.Hold(&record.entry, terms, func(decided <-chan struct{}) error {
		defer func() { record.waited = wait.before + wait.spent() }()
		return c.waitInLine(ctx, terms.Limits, decided)
	})
	if err == nil {
		record.entry.StartedAt = record.hold.StartedAt
	}
	return err
}

// waitInLine is woken by the ledger. Meanwhile the call's access is judged as
// often as an admission goes stale, so that a pause or a raised budget reaches it.
func (c *pendingCall) waitInLine(ctx context.Context, limits []spend.Limit, decided <-chan struct{}) error {
	wanted := c.wanted()
	for c.holdWait.left() > 0 {
		select {
		case <-decided:
			return nil
		case <-wanted.Done():
			return context.Cause(wanted)
		case <-time.After(min(cacheLife, c.holdWait.left())):
		}
		if err := c.recheckAfterHold(ctx); err != nil {
			return err
		}
		if !slices.Equal(limits, c.admission.limitsOn(c.key)) {
			return errTermsChanged
		}
	}
	return spend.ErrWaitedEnough
}
