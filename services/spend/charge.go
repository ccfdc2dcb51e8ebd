package spend

import (
	"context"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
)

// Charge is what one call has used.
type Charge struct {
	Call *Call
	// Hold is nil for a call under no limit.
	Hold    *models.Hold
	Counts  models.UsageCounts
	Latency time.Duration
}

// Ended takes a finished call's tokens, which count against daily_token_budget
// at once. Charge must follow, as soon as the cost is known.
func (l *Ledger) Ended(call *Call, tokens int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	agent := l.agentDay(call.AgentID, call.StartedAt)
	if !call.StartedAt.Before(l.today) {
		agent.tokens.Add(tokens)
	}
	l.active[call.AgentID] = true
}

// Charge adds a call to the totals and the counters, and ends its hold if it has one.
func (l *Ledger) Charge(charge Charge) {
	l.metrics.count(charge.Counts)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.addTo(&l.next, charge)
	if charge.Hold != nil {
		l.scheduleCommit()
	}
}

// addTo needs the lock.
func (l *Ledger) addTo(b *batch, charge Charge) {
	call := charge.Call
	used := tally{UsageCounts: charge.Counts, orgID: call.OrgID, latency: charge.Latency}
	key := models.UsageKey{
		AgentID: call.AgentID, Hour: call.StartedAt.Truncate(time.Hour), LeaseID: call.LeaseID, KeySource: call.Source,
		Model: l.agentDay(call.AgentID, call.StartedAt).model(call.Model),
	}
	if charge.Hold != nil {
		b.settled = append(b.settled, settlement{hold: charge.Hold, key: key, tally: used})
		return
	}
	if call.Counted {
		used.withoutHold = 1
	}
	b.usage.add(key, &used)
}

// Claim reports whether a set of charges is new, and sees to it that it never is again.
type Claim func(tx *core.Tx) (first bool, err error)

// ChargeOnce is Ended and Charge for calls that may be reported again. It also
// releases the holds of calls that never left. All of that shares a transaction
// with the claim, so whatever crashes, either both happen or neither.
func (l *Ledger) ChargeOnce(ctx context.Context, charges []Charge, unused []*models.Hold, claim Claim) (first bool, err error) {
	b := batch{usage: tallies{}}
	l.mu.Lock()
	for _, charge := range charges {
		l.addTo(&b, charge)
	}
	l.mu.Unlock()
	for _, hold := range unused {
		b.settled = append(b.settled, settlement{hold: hold})
	}

	if err := l.committing.lock(ctx); err != nil {
		return false, err
	}
	defer l.committing.unlock()
	err = l.core.Transact(ctx, core.System, func(tx *core.Tx) (err error) {
		if first, err = claim(tx); err != nil || !first {
			return err
		}
		_, err = l.write(tx, b)
		return err
	})
	if err != nil || !first {
		return false, err
	}
	for _, charge := range charges {
		l.metrics.count(charge.Counts)
		l.Ended(charge.Call, charge.Counts.Tokens())
	}
	l.committed(b, outcome{})
	l.wake(b.scopes()...)
	return true, nil
}
