package scheduler

import (
	"context"
	"time"
)

// Each limit stands in docs/reference/limits.md.
const (
	// MaxWait is how long an agent's call waits for its turn.
	MaxWait = 20 * time.Second
	// maxWaitingEach is for one agent on one server. It is more than MaxWait lets through at 120 a minute.
	maxWaitingEach = 32
)

// Await is Take for an agent's call, which waits behind that agent's earlier
// ones. It fails with Busy at the deadline, or as soon as giveUp is closed.
func (s *Scheduler) Await(ctx context.Context, work Work, deadline time.Time, giveUp <-chan struct{}) (turn *Turn, waited bool, err error) {
	if !s.lines.Has(work.AgentID) {
		turn, err = s.Take(ctx, work)
		if !IsBusy(err) {
			return turn, false, err
		}
	}
	turn, err = s.waitInLine(ctx, work, deadline, giveUp)
	return turn, true, err
}

func (s *Scheduler) waitInLine(ctx context.Context, work Work, deadline time.Time, giveUp <-chan struct{}) (*Turn, error) {
	busy := &Busy{s.allowanceFor(work), relayWait}
	// A clock that is set back must not stretch the wait.
	timeout := time.After(min(deadline.Sub(s.core.Now()), MaxWait))
	// Only the call at the front asks the database.
	leave := s.lines.Await(work.AgentID, timeout, giveUp)
	if leave == nil {
		return nil, busy
	}
	defer leave()
	for s.core.Now().Before(deadline) {
		turn, err := s.takeIfLikely(ctx, work)
		if !IsBusy(err) {
			return turn, err
		}
		select {
		case <-time.After(askAgain):
		case <-timeout:
			return nil, busy
		case <-giveUp:
			return nil, busy
		}
	}
	return nil, busy
}

// takeIfLikely looks before it locks, so that calls which wait do not hold up revokes.
func (s *Scheduler) takeIfLikely(ctx context.Context, work Work) (*Turn, error) {
	if err := s.check(s.core.Read(ctx), work, s.core.Now()); err != nil {
		return nil, err
	}
	return s.Take(ctx, work)
}
