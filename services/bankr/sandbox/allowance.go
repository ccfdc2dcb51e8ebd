package sandbox

import (
	"slices"
	"time"
)

// allowance limits the calls to the API's host in any minute.
type allowance struct {
	perMinute int
	now       func() time.Time
	accepted  []time.Time
	refused   int
}

// SetAllowance has the API's host answer 429 beyond so many calls in a minute
// of that clock. Zero is no limit.
func (s *Sandbox) SetAllowance(perMinute int, now func() time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.allowance.perMinute, s.allowance.now = perMinute, now
}

// Throttled counts the calls that the allowance has refused.
func (s *Sandbox) Throttled() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.allowance.refused
}

// throttle counts a call, or returns how long its caller has to wait.
func (s *Sandbox) throttle(operation Operation) time.Duration {
	a := &s.allowance
	if a.perMinute == 0 || operation == Gateway {
		return 0
	}
	now := a.now()
	a.accepted = slices.DeleteFunc(a.accepted, func(at time.Time) bool { return now.Sub(at) >= time.Minute })
	if len(a.accepted) >= a.perMinute {
		a.refused++
		return a.accepted[0].Add(time.Minute).Sub(now)
	}
	a.accepted = append(a.accepted, now)
	return 0
}
