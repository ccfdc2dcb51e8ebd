package sandbox

import (
	"slices"
	"time"
)

// allowance limits some calls in any minute.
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

// SetWriteLimit is SetAllowance for the four writes, which Bankr limits apart.
func (s *Sandbox) SetWriteLimit(perMinute int, now func() time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.writeLimit.perMinute, s.writeLimit.now = perMinute, now
}

// Throttled counts the calls that either limit has refused.
func (s *Sandbox) Throttled() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.allowance.refused + s.writeLimit.refused
}

// throttle counts a call, or returns how long its caller has to wait.
func (s *Sandbox) throttle(operation Operation) time.Duration {
	if operation == Gateway {
		return 0
	}
	if wait := s.allowance.take(); wait > 0 || operation != WalletWrite {
		return wait
	}
	return s.writeLimit.take()
}

func (a *allowance) take() time.Duration {
	if a.perMinute == 0 {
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
