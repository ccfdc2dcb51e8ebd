package scheduler

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/keyvend/keyvend/services/limit"
)

// turns remembers, on this server, who was served last and what must rest.
type turns struct {
	mu     sync.Mutex
	ticks  uint64
	served map[queue]uint64
	rests  map[queue]rest
}

// queue is an organisation's work of one class, or with an agent that agent's.
type queue struct{ class, orgID, agentID string }

type rest struct{ from, until time.Time }

func (w Work) orgQueue() queue   { return queue{w.class(), w.OrgID, ""} }
func (w Work) agentQueue() queue { return queue{w.class(), w.OrgID, "agent " + w.AgentID} }

func (t *turns) serve(work Work) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.served == nil || len(t.served) > limit.MaxTracked {
		t.served = map[queue]uint64{}
	}
	t.ticks++
	t.served[work.orgQueue()], t.served[work.agentQueue()] = t.ticks, t.ticks
}

// restQueue is all the work that would get the same answer.
func (w Work) restQueue() queue {
	switch {
	case w.paced():
		return queue{class: w.class()}
	case w.Attempts > 0:
		return queue{class: "retry", orgID: w.OrgID}
	}
	return w.orgQueue()
}

// rest spares the database a question whose answer is known.
func (t *turns) rest(work Work, now time.Time, wait time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.rests == nil {
		t.rests = map[queue]rest{}
	}
	maps.DeleteFunc(t.rests, func(_ queue, r rest) bool { return !r.until.After(now) })
	// Briefly, since a retry that succeeds makes room for the next.
	t.rests[work.restQueue()] = rest{now, now.Add(min(wait, recheck/5))}
}

func (t *turns) resting(work Work, now time.Time) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	r := t.rests[work.restQueue()]
	return now.Before(r.until) && !now.Before(r.from)
}

// Order sorts work by urgency. Among equals the organisations take turns, and
// so do the agents within one, starting with whoever has waited longest. Each
// agent's own work keeps its order.
func (s *Scheduler) Order(due []Work) {
	s.turns.mu.Lock()
	defer s.turns.mu.Unlock()
	for _, queueOf := range []func(Work) queue{Work.agentQueue, Work.orgQueue} {
		positions, lengths := make(map[string]int, len(due)), map[queue]int{}
		for _, work := range due {
			positions[work.ID] = lengths[queueOf(work)]
			lengths[queueOf(work)]++
		}
		slices.SortStableFunc(due, func(a, b Work) int {
			return cmp.Or(cmp.Compare(min(a.Attempts, eagerRetries+1), min(b.Attempts, eagerRetries+1)), cmp.Compare(a.Kind, b.Kind),
				cmp.Compare(positions[a.ID], positions[b.ID]), cmp.Compare(s.turns.served[queueOf(a)], s.turns.served[queueOf(b)]))
		})
	}
}
