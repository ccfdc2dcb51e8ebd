// Package spend counts what agents use through the proxy, and holds them to
// their budgets. It owns usage_hours.
package spend

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/agents"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

const day = 24 * time.Hour

// Each limit stands in docs/limits.md.
const (
	maxModelsPerAgent = 100 // a day, on each node
	usageRetention    = 90 * day
)

// Usage counts proxied calls in memory and writes the sums in batches.
type Usage struct {
	core *core.Core
	// flushing keeps a budget from being read while counts are on their way to
	// the table, when they would be in both places or in neither.
	flushing sync.RWMutex

	mu      sync.Mutex
	pending map[models.UsageKey]*tally
	today   time.Time
	agents  map[string]*agentDay
}

// tally keeps latency exact until it is written, since many calls take under 1 ms.
type tally struct {
	models.UsageCounts
	latency time.Duration
}

// agentDay is what this node has seen of one agent today.
type agentDay struct {
	tokens  atomic.Int64
	flushed int64
	models  map[string]string
}

// NewUsage makes the service.
func NewUsage(c *core.Core) *Usage {
	return &Usage{core: c, pending: map[models.UsageKey]*tally{}}
}

// Call is one finished call through the proxy. It holds no prompt or answer.
type Call struct {
	AgentID, LeaseID    string
	Source              models.KeySource
	Model               string
	Failed              bool
	Reported, Estimated models.Tokens
	Latency             time.Duration
}

// Record counts a call. It touches no database.
func (u *Usage) Record(call Call) {
	counts := models.UsageCounts{
		Requests: 1, InputTokens: call.Reported.AllInput(), CacheReadTokens: call.Reported.CacheRead, CacheWriteTokens: call.Reported.CacheWrite,
		OutputTokens: call.Reported.Output, EstimatedTokens: call.Estimated.Total(),
	}
	if call.Failed {
		counts.Errors = 1
	}
	now := u.core.Now()

	u.mu.Lock()
	defer u.mu.Unlock()
	agent := u.agentDay(call.AgentID, now)
	agent.tokens.Add(counts.Tokens())
	key := models.UsageKey{AgentID: call.AgentID, Hour: now.Truncate(time.Hour), LeaseID: call.LeaseID, Model: agent.model(call.Model), KeySource: call.Source}
	sum := u.pending[key]
	if sum == nil {
		sum = &tally{}
		u.pending[key] = sum
	}
	sum.Add(counts)
	sum.latency += call.Latency
}

func (u *Usage) agentDay(agentID string, now time.Time) *agentDay {
	if today := now.Truncate(day); today.After(u.today) {
		u.today, u.agents = today, map[string]*agentDay{}
	}
	if u.agents[agentID] == nil {
		u.agents[agentID] = &agentDay{models: map[string]string{}}
	}
	return u.agents[agentID]
}

// model bounds what an agent can put in the table by inventing model names.
func (a *agentDay) model(name string) string {
	if known, ok := a.models[name]; ok {
		return known
	}
	if clean, err := input.Line("model", name, input.MaxNameRunes); err != nil || clean != name || len(a.models) >= maxModelsPerAgent {
		return "(other)"
	}
	name = strings.Clone(name)
	a.models[name] = name
	return name
}

// Flush writes what has been counted. What it cannot write, it keeps.
func (u *Usage) Flush(ctx context.Context) error {
	u.flushing.Lock()
	defer u.flushing.Unlock()
	u.mu.Lock()
	batch := u.pending
	u.pending = map[models.UsageKey]*tally{}
	u.mu.Unlock()
	if len(batch) == 0 {
		return nil
	}
	err := u.write(ctx, batch)

	u.mu.Lock()
	defer u.mu.Unlock()
	for key, sum := range batch {
		if err != nil {
			if newer := u.pending[key]; newer != nil {
				sum.Add(newer.UsageCounts)
				sum.latency += newer.latency
			}
			u.pending[key] = sum
		} else if !key.Hour.Before(u.today) {
			u.agents[key.AgentID].flushed += sum.Tokens()
		}
	}
	return err
}

func (u *Usage) write(ctx context.Context, batch map[models.UsageKey]*tally) error {
	rows, active := make([]models.UsageHour, 0, len(batch)), map[string]bool{}
	for key, sum := range batch {
		sum.LatencyMS = sum.latency.Round(time.Millisecond).Milliseconds()
		rows, active[key.AgentID] = append(rows, models.UsageHour{UsageKey: key, UsageCounts: sum.UsageCounts}), true
	}
	add := clause.OnConflict{Columns: []clause.Column{{Name: "agent_id"}, {Name: "hour"}, {Name: "lease_id"}, {Name: "model"}, {Name: "key_source"}}}
	for _, column := range usageColumns {
		add.DoUpdates = append(add.DoUpdates, clause.Assignment{Column: clause.Column{Name: column}, Value: gorm.Expr("usage_hours." + column + " + excluded." + column)})
	}
	slices.SortFunc(rows, func(a, b models.UsageHour) int { return strings.Compare(a.AgentID, b.AgentID) })
	return u.core.Transact(ctx, core.System, func(tx *core.Tx) error {
		if err := agents.MarkActive(tx, slices.Sorted(maps.Keys(active))); err != nil {
			return err
		}
		return tx.Session(&gorm.Session{CreateBatchSize: lookup.BatchSize}).Clauses(add).Create(&rows).Error
	})
}

// Prune deletes the usage that is too old to be reported.
func (u *Usage) Prune(ctx context.Context) error {
	return u.core.Write(ctx).Where("hour < ?", u.core.Now().Add(-usageRetention)).Delete(&models.UsageHour{}).Error
}
