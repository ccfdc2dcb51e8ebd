// Package spend counts what agents use through the proxy, and holds them to
// their limits. It owns usage_hours, usage_days, spend_counters, holds, hold_estimates,
// ledger_commits, org_budgets and empty_wallets, and reads agents and leases.
package spend

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/agents"
	"github.com/keyvend/keyvend/services/core"
)

const day = 24 * time.Hour

// Each limit stands in docs/reference/limits.md.
const (
	maxModelsPerAgent = 100 // a day, on each server
	usageRetention    = 90 * day
	estimateRetention = 7 * day
)

// Ledger is where every call is charged. A call under a limit waits for a commit
// before it leaves, and those that wait together share one. Any other is only
// added up in memory, and written within a second.
type Ledger struct {
	core    *core.Core
	metrics ledgerMetrics
	// ownerID marks this server's holds. It is new at each start, so that those of a crash are nobody's.
	ownerID string
	// committing also keeps a token budget from being read while counts are on
	// their way to the table, when they would be in both places or in neither.
	committing commitLock
	// Only the holder of committing uses these two.
	commits int64
	doubt   *doubt

	arrived chan struct{}
	// silent is, for each other owner of holds, how long it has shown no life.
	silent map[string]silence

	mu        sync.Mutex
	next      batch
	lines     lines
	working   bool
	serial    int64
	heartbeat int64
	// open counts this server's holds that may be in the table.
	open   int
	active map[string]bool
	today  time.Time
	agents map[string]*agentDay
}

// batch is what the next commit takes.
type batch struct {
	usage   tallies
	settled []settlement
	// requests is in the order of arrival, which is the order of service.
	requests []*holdRequest
}

// settlement ends a hold. With no counts it only releases it.
type settlement struct {
	hold  *models.Hold
	key   models.UsageKey
	tally tally
	// replaces is set if the hold has been charged as an orphan.
	replaces *models.HoldEstimate
}

type tallies map[models.UsageKey]*tally

// tally keeps latency exact until it is written, since many calls take under 1 ms.
type tally struct {
	models.UsageCounts
	orgID   string
	latency time.Duration
	// withoutHold counts the calls that took no hold, since a hold counts its call when it is made.
	withoutHold int64
}

func (t tallies) add(key models.UsageKey, more *tally) {
	sum := t[key]
	if sum == nil {
		sum = &tally{orgID: more.orgID}
		t[key] = sum
	}
	sum.Add(more.UsageCounts)
	sum.latency += more.latency
	sum.withoutHold += more.withoutHold
}

// NewLedger makes the service, and registers its metrics.
func NewLedger(c *core.Core, metrics prometheus.Registerer) *Ledger {
	l := &Ledger{core: c, ownerID: core.NewID(), committing: newCommitLock(), arrived: make(chan struct{}, 1), next: batch{usage: tallies{}}, lines: newLines(), active: map[string]bool{}}
	l.metrics = newLedgerMetrics(metrics, l)
	return l
}

// Call is one call through the proxy. It holds no prompt or answer.
type Call struct {
	OrgID, AgentID, LeaseID string
	Source                  models.KeySource
	Model                   string
	// StartedAt decides the hour, day and month that it belongs to.
	StartedAt time.Time
	// Counted is unset for a call that the request limits leave out, such as the list of models.
	Counted bool
	// Remote is set for a call on a Shroud node, whose hold any server may have to settle.
	Remote bool
}

// Flush writes what has been counted. What it cannot write, it keeps.
func (l *Ledger) Flush(ctx context.Context) error {
	return errors.Join(l.commit(ctx), l.markActive(ctx))
}

// markActive is no part of a commit, which would then wait for agents' locks.
func (l *Ledger) markActive(ctx context.Context) error {
	l.mu.Lock()
	active := l.active
	l.active = map[string]bool{}
	l.mu.Unlock()
	if len(active) == 0 {
		return nil
	}
	return l.core.Transact(ctx, core.System, func(tx *core.Tx) error { return agents.MarkActive(tx, slices.Sorted(maps.Keys(active))) })
}

// Prune deletes what is too old to be needed, and keeps its daily sums.
func (l *Ledger) Prune(ctx context.Context) error {
	now := l.core.Now()
	return errors.Join(
		l.foldOldHours(ctx),
		l.core.Write(ctx).Exec("DELETE FROM ledger_commits WHERE committed_at < ?", now.Add(-usageRetention)).Error,
		l.core.Write(ctx).Where("created_at < ?", now.Add(-estimateRetention)).Delete(&models.HoldEstimate{}).Error,
		l.core.Write(ctx).Where("held = 0 AND (ends_at < ? OR period IN (?, ?, ?) AND billed = 0 AND ends_at < ?)", now.Add(-usageRetention), Life, Minute, Bill, now.Add(-day)).
			Delete(&models.SpendCounter{}).Error)
}
