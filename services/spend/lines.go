package spend

import (
	"context"
	"slices"

	"github.com/keyvend/keyvend/services/internal/lookup"
)

// How many calls may wait on one server. Both stand in docs/reference/limits.md.
const (
	maxWaitingEach = 100
	maxWaitingOrg  = 1000
)

// lines holds the calls that wait for other calls' holds to end. They cost
// nothing until something touches the budget that they wait for. The ledger's
// lock guards it.
type lines struct {
	// byScope is by the owner of that budget, each line in order of arrival.
	byScope map[string][]*holdRequest
	// counts is by agent and by organisation.
	counts map[string]int
	// woken has the scopes whose lines the next commit judges again.
	woken []string
}

func newLines() lines {
	return lines{byScope: map[string][]*holdRequest{}, counts: map[string]int{}}
}

// join reports whether there was room.
func (q *lines) join(request *holdRequest) bool {
	if q.counts[request.hold.AgentID] >= maxWaitingEach || q.counts[request.hold.OrgID] >= maxWaitingOrg {
		return false
	}
	scope := request.obstacle.ScopeID
	q.byScope[scope] = append(q.byScope[scope], request)
	q.count(request, 1)
	return true
}

func (q *lines) count(request *holdRequest, change int) {
	for _, id := range [...]string{request.hold.AgentID, request.hold.OrgID} {
		q.counts[id] += change
		if q.counts[id] == 0 {
			delete(q.counts, id)
		}
	}
}

// leave does nothing for a request that is in no line.
func (q *lines) leave(request *holdRequest) {
	if request.obstacle == nil {
		return
	}
	scope := request.obstacle.ScopeID
	at := slices.Index(q.byScope[scope], request)
	if at < 0 {
		return
	}
	q.count(request, -1)
	q.byScope[scope] = slices.Delete(q.byScope[scope], at, at+1)
	if len(q.byScope[scope]) == 0 {
		delete(q.byScope, scope)
	}
}

// take empties the lines that have been woken, and those that a batch touches:
// its settlements may make room, and its calls must not overtake.
func (q *lines) take(b batch) (taken []*holdRequest) {
	woken := q.woken
	q.woken = nil
	if len(q.byScope) == 0 {
		return nil
	}
	for _, scope := range append(woken, b.scopes()...) {
		taken = append(taken, q.byScope[scope]...)
		delete(q.byScope, scope)
	}
	for _, request := range taken {
		q.count(request, -1)
	}
	return taken
}

// scopes lists whose budgets a batch touches, with repeats.
func (b batch) scopes() (scopes []string) {
	for _, s := range b.settled {
		scopes = append(scopes, s.hold.OrgID, s.hold.AgentID, s.hold.LeaseID)
	}
	for _, request := range b.requests {
		scopes = append(scopes, request.hold.OrgID, request.hold.AgentID, request.hold.LeaseID)
	}
	return scopes
}

// queue puts a request that a commit has held back into its line. The lock is held.
func (l *Ledger) queue(request *holdRequest, obstacle *Gauge) {
	if request.withdrawn {
		return
	}
	first := request.obstacle == nil
	request.obstacle = obstacle
	if !l.lines.join(request) {
		l.decide(obstacle.refuseForHolds(), request)
	} else if first {
		close(request.heldBack)
	}
}

// wake has the calls that wait for any of these scopes judged again.
func (l *Ledger) wake(scopes ...string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, scope := range scopes {
		if len(l.lines.byScope[scope]) > 0 {
			l.lines.woken = append(l.lines.woken, scope)
			l.scheduleCommit()
		}
	}
}

// Waiting counts this server's calls that wait for other calls' holds.
func (l *Ledger) Waiting() (calls int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, line := range l.lines.byScope {
		calls += len(line)
	}
	return calls
}

// WakeWaiting wakes the lines whose budget has changed without this server's
// commits: by another server's settlement, a top-up, or midnight. It reads one
// counter for each line, and nothing while no call waits.
func (l *Ledger) WakeWaiting(ctx context.Context) error {
	var awaited []Limit
	l.mu.Lock()
	for _, line := range l.lines.byScope {
		awaited = append(awaited, line[0].obstacle.Limit)
	}
	l.mu.Unlock()
	for limits := range slices.Chunk(awaited, lookup.BatchSize) {
		gauges, err := ReadGauges(l.core.Read(ctx), limits, l.core.Now())
		if err != nil {
			return err
		}
		for i := range gauges {
			if !gauges[i].heldUp() {
				l.wake(gauges[i].ScopeID)
			}
		}
	}
	return nil
}
