package spend

import (
	"context"
	"slices"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
)

// outcome is what a commit decided about the requests for holds.
type outcome struct {
	admitted []*holdRequest
	heldBack []heldBack
	refused  map[*holdRequest]error
}

type heldBack struct {
	request  *holdRequest
	obstacle *Gauge
}

// commit writes the next batch in one transaction, so that the totals and the
// counters agree whatever crashes.
func (l *Ledger) commit(ctx context.Context) error {
	if err := l.committing.lock(ctx); err != nil {
		return err
	}
	defer l.committing.unlock()
	if err := l.resolveDoubt(ctx); err != nil {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.decide(err, l.next.requests...)
		l.next.requests = nil
		// WakeWaiting finds them again.
		l.lines.woken = nil
		return err
	}
	b, heartbeat := l.takeBatch()
	if len(b.usage)+len(b.settled)+len(b.requests) == 0 {
		return nil
	}
	l.commits++
	var decided outcome
	err := l.core.Transact(ctx, core.System, func(tx *core.Tx) (err error) {
		if len(b.usage) > 0 {
			if err := l.recordNumber(tx, l.commits); err != nil {
				return err
			}
		}
		if decided, err = l.write(tx, b); err != nil {
			return err
		}
		return insertHolds(tx, decided.admitted, heartbeat)
	})
	if err != nil {
		l.keep(b, l.commits, decided.admitted, err)
		return err
	}
	l.committed(b, decided)
	return nil
}

// takeBatch adds the waiting calls that the next batch concerns, in their places.
func (l *Ledger) takeBatch() (b batch, heartbeat int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	b, l.next = l.next, batch{usage: tallies{}}
	if waiting := l.lines.take(b); len(waiting) > 0 {
		now := l.core.Now()
		for _, request := range waiting {
			request.hold.StartedAt = now
		}
		b.requests = append(waiting, b.requests...)
		slices.SortStableFunc(b.requests, func(a, b *holdRequest) int { return a.since.Compare(b.since) })
	}
	return b, l.heartbeat
}

func (l *Ledger) write(tx *core.Tx, b batch) (outcome, error) {
	open, err := l.endHolds(tx, b.settled)
	if err != nil {
		return outcome{}, err
	}
	return apply(tx, batch{b.usage, open, b.requests})
}

// noteFlushed needs the lock.
func (l *Ledger) noteFlushed(key models.UsageKey, sum *tally) {
	if agent := l.agents[key.AgentID]; agent != nil && !key.Hour.Before(l.today) {
		agent.flushed += sum.Tokens()
	}
}

func (l *Ledger) committed(b batch, decided outcome) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for key, sum := range b.usage {
		l.noteFlushed(key, sum)
	}
	for i := range b.settled {
		l.noteFlushed(b.settled[i].key, &b.settled[i].tally)
		l.open -= l.owns(b.settled[i].hold)
	}
	for _, request := range decided.admitted {
		l.open += l.owns(&request.hold)
	}
	l.decide(nil, decided.admitted...)
	for request, refusal := range decided.refused {
		l.decide(refusal, request)
	}
	for _, waiting := range decided.heldBack {
		l.queue(waiting.request, waiting.obstacle)
	}
}

// owns is one for a hold that this server's heartbeat keeps alive.
func (l *Ledger) owns(hold *models.Hold) int {
	if hold.OwnerID == l.ownerID {
		return 1
	}
	return 0
}

// apply moves the counters and the totals, and decides the requests for holds. It changes
// nothing in memory, since its transaction may run again.
func apply(tx *core.Tx, b batch) (decided outcome, err error) {
	usage := tallies{}
	for key, sum := range b.usage {
		usage.add(key, sum)
	}
	for i := range b.settled {
		if s := &b.settled[i]; s.tally.Requests > 0 {
			usage.add(s.key, &s.tally)
		}
	}
	// Once to learn which counters are needed, and again when they are locked.
	counters := newCounterSet()
	counters.post(usage, b.settled)
	for _, request := range b.requests {
		counters.admit(request)
	}
	if err := counters.lock(tx); err != nil {
		return decided, err
	}
	counters.post(usage, b.settled)
	if err := takeBackEstimates(tx, b.settled); err != nil {
		return decided, err
	}
	for _, bill := range counters.unbalancedBills() {
		if err := adjust(tx, counters, bill); err != nil {
			return decided, err
		}
	}
	decided = judgeAll(b.requests, counters, tx)
	if err := counters.save(tx); err != nil {
		return decided, err
	}
	return decided, addUsage(tx, usage)
}

func judgeAll(requests []*holdRequest, counters *counterSet, tx *core.Tx) outcome {
	decided := outcome{refused: map[*holdRequest]error{}}
	for _, request := range requests {
		switch obstacle, refusal := request.judge(counters, tx.Now); {
		case refusal != nil:
			decided.refused[request] = refusal
		case obstacle != nil:
			decided.heldBack = append(decided.heldBack, heldBack{request, obstacle})
		default:
			counters.admit(request)
			decided.admitted = append(decided.admitted, request)
		}
	}
	return decided
}
