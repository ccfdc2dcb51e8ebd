package spend

import (
	"context"
	"time"
)

// settleDelay lets a settlement share the commit of its agent's next call.
const settleDelay = 5 * time.Millisecond

// scheduleCommit sees to it that the next batch is committed soon. The lock is held.
func (l *Ledger) scheduleCommit() {
	select {
	case l.arrived <- struct{}{}:
	default:
	}
	if !l.working {
		l.working = true
		go l.commitUntilIdle()
	}
}

func (l *Ledger) commitUntilIdle() {
	for failed := false; l.awaitWork(failed); {
		// The calls that wait are told of an error, and Flush reports one that lasts.
		failed = l.commit(context.Background()) != nil
	}
}

// awaitWork returns when a commit is worth making, or false if none will be.
func (l *Ledger) awaitWork(failed bool) bool {
	var later <-chan time.Time
	for {
		l.mu.Lock()
		settled := len(l.next.settled) > 0 && !failed
		urgent := len(l.next.requests) > 0 || len(l.lines.woken) > 0 || settled && len(l.lines.byScope) > 0
		working := urgent || settled
		l.working = working
		l.mu.Unlock()
		if urgent || !working {
			return working
		}
		if later == nil {
			later = time.After(settleDelay)
		}
		select {
		case <-l.arrived:
		case <-later:
			return true
		}
	}
}
