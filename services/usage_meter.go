package services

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
	"github.com/keyvend/keyvend/services/fault"
)

const day = 24 * time.Hour

// Usage counts proxied calls in memory and writes the sums in batches.
type Usage struct {
	*core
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

func newUsage(c *core) *Usage {
	return &Usage{core: c, pending: map[models.UsageKey]*tally{}}
}

// Call is one finished call through the proxy. It holds no prompt or answer.
type Call struct {
	OpenCall
	Model                     string
	Failed                    bool
	InputTokens, OutputTokens int64
	EstimatedTokens           int64
	Latency                   time.Duration
}

// Record counts a call. It touches no database.
func (u *Usage) Record(call Call) {
	counts := models.UsageCounts{Requests: 1, InputTokens: call.InputTokens, OutputTokens: call.OutputTokens, EstimatedTokens: call.EstimatedTokens}
	if call.Failed {
		counts.Errors = 1
	}
	u.metrics.proxied(call)
	now := u.now()

	u.mu.Lock()
	defer u.mu.Unlock()
	agent := u.agentDay(call.Pass.agent.ID, now)
	agent.tokens.Add(counts.Tokens())
	key := models.UsageKey{AgentID: call.Pass.agent.ID, Hour: now.Truncate(time.Hour), LeaseID: call.Route.LeaseID, Model: agent.model(call.Model), KeySource: call.Route.Source}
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
	if clean, err := cleanLine("model", name, maxNameRunes); err != nil || clean != name || len(a.models) >= maxModelsPerAgent {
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
	return u.transact(ctx, system, func(tx *txn) error {
		for ids := range slices.Chunk(slices.Sorted(maps.Keys(active)), batchSize) {
			stale := tx.Model(&models.Agent{}).Where("id IN ? AND (last_active_at IS NULL OR last_active_at < ?)", ids, tx.now.Add(-time.Minute))
			if err := stale.Update("last_active_at", tx.now).Error; err != nil {
				return err
			}
		}
		return tx.Session(&gorm.Session{CreateBatchSize: batchSize}).Clauses(add).Create(&rows).Error
	})
}

// budget knows what an agent has spent today: a stored sum, plus this node's
// running count.
type budget struct {
	day     time.Time
	base    int64
	running *atomic.Int64
}

func (u *Usage) readBudget(ctx context.Context, agent *models.Agent, now time.Time) (budget, error) {
	if agent.DailyTokenBudget == 0 {
		return budget{}, nil
	}
	u.flushing.RLock()
	defer u.flushing.RUnlock()
	stored, err := spentSince(u.db.Read(ctx), agent.ID, now.Truncate(day))
	u.mu.Lock()
	defer u.mu.Unlock()
	local := u.agentDay(agent.ID, now)
	return budget{now.Truncate(day), stored - local.flushed, &local.tokens}, err
}

func spentSince(query *gorm.DB, agentID string, since time.Time) (tokens int64, err error) {
	err = query.Model(&models.UsageHour{}).Where("agent_id = ? AND hour >= ?", agentID, since).
		Select("CAST(COALESCE(SUM(input_tokens + output_tokens + estimated_tokens), 0) AS bigint)").Scan(&tokens).Error
	return tokens, err
}

func (b budget) check(agent *models.Agent, now time.Time) error {
	reset := b.day.Add(day)
	if b.running == nil || !now.Before(reset) || b.base+b.running.Load() < agent.DailyTokenBudget {
		return nil
	}
	return fault.New(fault.RateLimited, "agent %q has spent its daily budget of %d tokens; it resets at %s, or an admin can raise daily_token_budget",
		agent.Name, agent.DailyTokenBudget, reset.Format(time.RFC3339)).RetryIn(reset.Sub(now))
}
