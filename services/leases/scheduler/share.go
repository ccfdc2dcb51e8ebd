package scheduler

import (
	"time"

	"github.com/keyvend/keyvend/models"
)

const (
	// window is Bankr's minute, and a second for a call to get there. We cannot
	// tell where its minute begins, so every minute has to be within bounds.
	window = 61 * time.Second
	// routinePerMinute paces routine lists even where no allowance is known.
	routinePerMinute = 30
	// eagerRetries is how often a failed revoke is tried before it is paced.
	eagerRetries = 2
	// recheck is when to ask again, where the wait depends on others.
	recheck = 500 * time.Millisecond

	stubborn = "stubborn"
)

// class is the kind under which work is booked.
func (w Work) class() string {
	if (w.Kind == Revoke || w.Kind == Search) && w.Attempts > eagerRetries {
		return stubborn
	}
	return kindNames[w.Kind]
}

// paced work goes on without end, and so has only a slice of the allowance.
func (w Work) paced() bool { return w.Kind == Watch || w.Kind == Routine || w.class() == stubborn }

// tally counts calls: everyone's, and those of the work's organisation and agent.
type tally struct{ Everyone, Org, Agent int }

// load is what has been asked of Bankr in the last minute, and what soon will be.
type load struct {
	used, coming tally
	// charged is the organisation's use as it weighs against its share.
	charged int
	// sound is set if more of its leases have lately ended well than been lost.
	sound   bool
	tenants int
	// recent holds the turns of the work's class, newest first, if it is paced.
	recent []models.PartnerCall
}

// wait is the rule by which an allowance is shared; zero lets the work go.
// Each kind leaves more of it free than the kind before, and a caller gets less
// the more it has had, so that there is always some left for a newcomer.
func (l load) wait(work Work, allowance int, now time.Time) time.Duration {
	unless := func(allowed bool) time.Duration {
		if allowed {
			return 0
		}
		return recheck
	}
	// What others owe counts only up to half, or one tenant's backlog would stop all.
	owedByOthers := min(l.coming.Everyone-l.coming.Org, allowance/2)
	free := allowance - l.used.Everyone - l.coming.Org - owedByOthers
	// room is what the organisation may add before it has thrice what is left free.
	room := func(free int) int {
		if l.tenants < 2 {
			return free
		}
		return min(free, (3*free-l.charged-l.coming.Org)/4)
	}

	switch {
	case work.Kind == Forced:
		return 0
	case work.Kind == Routine:
		return l.routineWait(allowance, free, now)
	case work.Kind == Create:
		// A lease costs two calls: it has to be revoked too.
		free -= allowance / 8
		// A quiet agent does not pay for a sibling that loops, while their tenant is under its half.
		if l.sound && l.used.Agent+l.coming.Agent == 0 && l.used.Org+l.coming.Org < allowance/2 && free >= 4 {
			return 0
		}
		return 10 * unless(free >= 2 && room(free) >= max(1, 3*(l.used.Agent+l.coming.Agent)/2-10))
	case work.Kind == Relay:
		// A quarter stays free for leasing and revoking, and an agent gets half of what others leave.
		return 4 * unless(room(free-allowance/4) > l.used.Agent)
	case work.Kind == Watch:
		return max(l.gap(allowance/8, now), unless(free > allowance/20))
	case work.paced():
		return max(l.gap(allowance/12, now), unless(free > allowance/10))
	case work.Attempts > 0:
		return unless(free > allowance/10 && room(free) > 0)
	}
	// A first try has been paid for. Only a tenant that has had more than its half
	// stands back, for the revokes that others have coming or may ask for.
	if l.tenants > 1 && l.used.Org >= allowance/2 {
		return unless(allowance-l.used.Everyone > owedByOthers+allowance/10)
	}
	return unless(l.used.Everyone < allowance)
}

// gap spreads calls evenly, so that no burst uses up the minute's slice.
func (l load) gap(perMinute int, now time.Time) time.Duration {
	if len(l.recent) == 0 {
		return 0
	}
	last := l.recent[0]
	return max(0, last.SentAt.Add(time.Duration(last.Calls)*time.Minute/time.Duration(max(perMinute, 1))).Sub(now))
}

func (l load) routineWait(allowance, free int, now time.Time) time.Duration {
	within := func(span time.Duration) (calls int) {
		for _, turn := range l.recent {
			if now.Sub(turn.SentAt) < span {
				calls += turn.Calls
			}
		}
		return calls
	}
	perMinute, room := routinePerMinute, true
	if allowance > 0 {
		// Under load a trickle goes on, or a restored database would never be checked.
		perMinute, room = max(allowance/4, 1), free > allowance/2 || free > allowance/8 && within(window/4) == 0
	}
	if room && within(window) < perMinute && within(window/6) < max(perMinute/6, 1) {
		return 0
	}
	return recheck
}
