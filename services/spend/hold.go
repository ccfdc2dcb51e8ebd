package spend

import (
	"errors"
	"slices"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
)

// verdictWait is for the database. It stands in docs/reference/limits.md.
const verdictWait = 8 * time.Second

// Terms is what a call asks to have set aside.
type Terms struct {
	Limits []Limit
	Worst  models.Money
	models.RunningCost
	// Since is its place in line. It is zero for a call that has only now arrived.
	Since time.Time
}

// Wait is how a call passes the time while other calls' holds are in its way.
// It returns nil once decided is closed, or an error to leave the line.
type Wait func(decided <-chan struct{}) error

// ErrWaitedEnough from a Wait has Hold say whose holds were in the way.
var ErrWaitedEnough = errors.New("the call has waited long enough")

// RuleHolds marks that refusal.
const RuleHolds = "holds"

// holdRequest is a call that waits for its hold. The ledger's lock guards its fields.
type holdRequest struct {
	hold   models.Hold
	limits []Limit
	since  time.Time
	// heldBack is closed when it first joins a line, and obstacle is the budget that it waits for.
	heldBack chan struct{}
	obstacle *Gauge
	// decided is closed once verdict is set.
	decided chan struct{}
	verdict error
	// withdrawn is set once nobody waits for the verdict.
	withdrawn bool
}

// Hold admits a call if, for each limit, what is spent plus the other calls'
// holds is below it, and returns once its own hold is committed. Charge or
// Release must follow. A call that is under no budget needs no Wait.
func (l *Ledger) Hold(call *Call, terms Terms, wait Wait) (*models.Hold, error) {
	request := l.newHoldRequest(call, terms)
	l.mu.Lock()
	l.serial++
	request.hold.Serial = l.serial
	request.hold.Model = l.agentDay(call.AgentID, call.StartedAt).model(call.Model)
	l.next.requests = append(l.next.requests, request)
	l.scheduleCommit()
	l.mu.Unlock()

	deadline := time.NewTimer(verdictWait)
	defer deadline.Stop()
	var err error
	select {
	case <-request.decided:
	case <-request.heldBack:
		err = wait(request.decided)
	case <-deadline.C:
		err = errSlowDatabase
	}
	if err != nil {
		return nil, l.withdraw(request, err)
	}
	if request.verdict != nil {
		return nil, request.verdict
	}
	return &request.hold, nil
}

func (l *Ledger) newHoldRequest(call *Call, terms Terms) *holdRequest {
	request := &holdRequest{limits: terms.Limits, since: terms.Since, heldBack: make(chan struct{}), decided: make(chan struct{})}
	if request.since.IsZero() {
		request.since = time.Now()
	}
	request.hold = models.Hold{
		OwnerID: l.ownerID, OrgID: call.OrgID, AgentID: call.AgentID, LeaseID: call.LeaseID, KeySource: call.Source,
		Amount: terms.Worst, RunningCost: terms.RunningCost, StartedAt: call.StartedAt,
		OnLease: slices.ContainsFunc(terms.Limits, func(limit Limit) bool { return limit.Scope == OfLease }),
	}
	// A node's call is the owner of its own hold, which becomes an orphan unless HeartbeatFor keeps it.
	if call.Remote {
		request.hold.OwnerID = core.NewID()
	}
	return request
}

// withdraw is for a call that has stopped waiting. It returns what to tell that call.
func (l *Ledger) withdraw(request *holdRequest, cause error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	select {
	case <-request.decided:
		if request.verdict == nil {
			l.release(&request.hold)
		}
	default:
		// If a commit has it in hand, decide releases what that admits.
		request.withdrawn = true
		l.lines.leave(request)
		l.next.requests = slices.DeleteFunc(l.next.requests, func(other *holdRequest) bool { return other == request })
	}
	if errors.Is(cause, ErrWaitedEnough) {
		return request.obstacle.refuseForHolds()
	}
	return cause
}

// decide gives requests their verdict. The lock is held.
func (l *Ledger) decide(verdict error, requests ...*holdRequest) {
	for _, request := range requests {
		if request.withdrawn && verdict == nil {
			l.release(&request.hold)
		}
		request.verdict = verdict
		close(request.decided)
	}
}

// Release ends the hold of a call that never left.
func (l *Ledger) Release(hold *models.Hold) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.release(hold)
}

func (l *Ledger) release(hold *models.Hold) {
	l.next.settled = append(l.next.settled, settlement{hold: hold})
	l.scheduleCommit()
}

// judge returns the refusal, or else the budget that other calls' holds have filled, or neither.
func (request *holdRequest) judge(counters *counterSet, now time.Time) (obstacle *Gauge, refusal error) {
	gauges := make([]Gauge, len(request.limits))
	for i, limit := range request.limits {
		counter := counters.counter(request.hold.OrgID, limit.ScopeID, limit.Span, request.hold.StartedAt)
		if limit.Span == Minute && !now.Before(counter.EndsAt) {
			counter.Requests, counter.EndsAt = 0, now.Add(time.Minute)
		}
		gauges[i] = Gauge{limit, *counter}
	}
	ourMoney := request.hold.KeySource != models.SourceHeader
	// By the time of the call, whose period it is charged to even if its commit comes after midnight.
	if err := Check(gauges, ourMoney, request.hold.StartedAt); err != nil {
		return nil, err
	}
	for i := range gauges {
		if ourMoney && gauges[i].heldUp() {
			return &gauges[i], nil
		}
	}
	return nil, nil
}

// heldUp reports whether money is left, and all of it is held.
func (g *Gauge) heldUp() bool { return g.Budget > 0 && g.Left() > 0 && g.Used.Held >= g.Left() }

func (g *Gauge) refuseForHolds() error {
	advice := "try again when they end, make fewer at once, or send a lower max_tokens"
	if g.Scope == OfOrganization {
		advice = "they may be other agents', so try again when they end, or ask an admin to top the budget up"
	}
	return fault.New(fault.RateLimited, "%s has %s left of its %s, but calls that are under way may cost up to %s; %s",
		g.Owner(), g.Left(), g.Name(), g.Used.Held, advice).RetryIn(time.Second).Under(RuleHolds)
}
