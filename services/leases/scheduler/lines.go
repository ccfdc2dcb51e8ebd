package scheduler

import (
	"context"
	"sync"
	"time"
)

// Each limit stands in docs/reference/limits.md.
const (
	// MaxWait is how long an agent's call waits for its turn.
	MaxWait = 20 * time.Second
	// maxWaitingEach is for one agent on one server. It is more than MaxWait lets through at 120 a minute.
	maxWaitingEach = 32
)

// lines has, for each agent, the calls that wait on this server.
type lines struct {
	mu      sync.Mutex
	byAgent map[string]*line
}

type line struct {
	length int
	// front is full while one call has its place there. Only that one asks the database.
	front chan struct{}
}

func (l *lines) has(agentID string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.byAgent[agentID] != nil
}

// join returns nil if the line is full. Otherwise leave must follow.
func (l *lines) join(agentID string) *line {
	l.mu.Lock()
	defer l.mu.Unlock()
	joined := l.byAgent[agentID]
	if joined == nil {
		joined = &line{front: make(chan struct{}, 1)}
		l.byAgent[agentID] = joined
	}
	if joined.length >= maxWaitingEach {
		return nil
	}
	joined.length++
	return joined
}

func (l *lines) leave(agentID string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.byAgent[agentID].length--
	if l.byAgent[agentID].length == 0 {
		delete(l.byAgent, agentID)
	}
}

// Await is Take for an agent's call, which waits behind that agent's earlier
// ones. It fails with Busy at the deadline, or as soon as giveUp is closed.
func (s *Scheduler) Await(ctx context.Context, work Work, deadline time.Time, giveUp <-chan struct{}) (turn *Turn, waited bool, err error) {
	if !s.lines.has(work.AgentID) {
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
	joined := s.lines.join(work.AgentID)
	if joined == nil {
		return nil, busy
	}
	defer s.lines.leave(work.AgentID)

	// A clock that is set back must not stretch the wait.
	timeout := time.After(min(deadline.Sub(s.core.Now()), MaxWait))
	select {
	case joined.front <- struct{}{}:
		defer func() { <-joined.front }()
	case <-timeout:
		return nil, busy
	case <-giveUp:
		return nil, busy
	}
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
