// Package calllog keeps a bounded record of each call through the proxy. No
// limit depends on it. It owns call_events and failing_agents.
package calllog

import (
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
)

// Each limit stands in docs/reference/limits.md.
const (
	// Retention is how long a call is kept.
	Retention = 30 * 24 * time.Hour
	// Past maxWaiting events on a node, each agent has room for fairShare.
	maxWaiting, fairShare = 2000, 5
)

// allowance is for one agent's calls of one kind. Failures have their own, so
// that a flood of refusals cannot push out the record of what was spent.
type allowance struct {
	kept, burst int
	perSecond   rate.Limit
}

func allowanceFor(failed bool) allowance {
	if failed {
		return allowance{kept: 2000, burst: 500, perSecond: 10}
	}
	return allowance{kept: 10_000, burst: 2000, perSecond: 50}
}

// Log gathers events in memory and writes them in batches.
type Log struct {
	core *core.Core
	// writing keeps batches in order, and guards doubtful: the events of a write that failed.
	writing  sync.Mutex
	doubtful []models.CallEvent

	mu      sync.Mutex
	waiting batch
	tracks  map[trackKey]*track
}

type trackKey struct {
	agentID string
	failed  bool
}

type track struct {
	bucket *rate.Limiter
	// inBatch counts its waiting events, and untrimmed those written since a trim.
	inBatch, untrimmed int
}

type foldKey struct {
	trackKey
	action models.CallAction
}

type batch struct {
	events []models.CallEvent
	folded map[foldKey]*models.CallEvent
	// repeats is by the approval that they wait for.
	repeats map[string]*models.CallEvent
	// streaks is by agent.
	streaks map[string]*streak
}

// streak is how an agent's calls in one batch ended.
type streak struct {
	models.FailingAgent
	// worked is set if a call worked before those failures.
	worked bool
}

func newBatch() batch {
	return batch{folded: map[foldKey]*models.CallEvent{}, repeats: map[string]*models.CallEvent{}, streaks: map[string]*streak{}}
}

// New makes the service.
func New(c *core.Core) *Log {
	return &Log{core: c, waiting: newBatch(), tracks: map[trackKey]*track{}}
}

// Add takes one call. It touches no database.
func (l *Log) Add(event *models.CallEvent) {
	event.Calls = 1
	now, key := l.core.Now(), trackKey{event.AgentID, event.Failed}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.waiting.follow(event, now)
	t := l.tracks[key]
	if t == nil {
		limits := allowanceFor(event.Failed)
		t = &track{bucket: rate.NewLimiter(limits.perSecond, limits.burst), untrimmed: trimEvery}
		l.tracks[key] = t
	}
	if (len(l.waiting.events) < maxWaiting || t.inBatch < fairShare) && t.bucket.AllowN(now, 1) {
		t.inBatch++
		l.waiting.events = append(l.waiting.events, *event)
		return
	}
	l.waiting.fold(event)
}

// AddRepeat takes a call that was told to wait for an approval. All of one approval's are one
// event, under its id, which shows the latest. The limits on approvals bound them. They are no
// failures of the agent's: waiting for a person is how a write is meant to go.
func (l *Log) AddRepeat(approvalID string, event *models.CallEvent) {
	event.ID, event.Calls = approvalID, 1
	l.mu.Lock()
	defer l.mu.Unlock()
	if earlier := l.waiting.repeats[approvalID]; earlier != nil {
		event.Calls += earlier.Calls
	}
	l.waiting.repeats[approvalID] = event
}

func (b *batch) follow(event *models.CallEvent, now time.Time) {
	s := b.streaks[event.AgentID]
	if s == nil {
		s = &streak{FailingAgent: models.FailingAgent{AgentID: event.AgentID, OrgID: event.OrgID}}
		b.streaks[event.AgentID] = s
	}
	switch {
	case event.Failed:
		s.Failures = s.Failures + 1
		s.Status = event.Status
		s.Reason = event.Reason
		s.Rule = event.Rule
		s.Route = event.Route
		s.FailedAt = now
	case event.Model != "" || !strings.HasPrefix(event.Route, "/v1/"):
		// Listing the models proves nothing about the calls that matter.
		s.Failures, s.worked = 0, true
	}
}

// fold keeps a flood's sums, and of its details what all its calls share.
func (b *batch) fold(event *models.CallEvent) {
	key := foldKey{trackKey{event.AgentID, event.Failed}, event.Action}
	sum := b.folded[key]
	if sum == nil {
		b.folded[key] = new(*event)
		return
	}
	if sum.Model != event.Model || sum.LeaseID != event.LeaseID || sum.Route != event.Route || sum.KeySource != event.KeySource {
		sum.Model = ""
		sum.LeaseID = ""
		sum.Route = ""
		sum.KeySource = ""
	}
	sum.Calls = sum.Calls + event.Calls
	sum.Unpriced = sum.Unpriced + event.Unpriced
	sum.Cost = sum.Cost.Plus(event.Cost)
	sum.RequestTokens += event.RequestTokens
	sum.ResponseTokens += event.ResponseTokens
	sum.Estimated = sum.Estimated || event.Estimated
	sum.LatencyMS = max(sum.LatencyMS, event.LatencyMS)
	sum.WaitedMS = max(sum.WaitedMS, event.WaitedMS)
}
