package spend

import (
	"context"
	"sync/atomic"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
)

// Budget knows what an agent has spent today: a stored sum, plus this node's
// running count.
type Budget struct {
	day     time.Time
	base    int64
	running *atomic.Int64
}

// Budget reads what an agent has spent. This node's later calls are added as they end.
func (u *Usage) Budget(ctx context.Context, agent *models.Agent, now time.Time) (Budget, error) {
	if agent.DailyTokenBudget == 0 {
		return Budget{}, nil
	}
	u.flushing.RLock()
	defer u.flushing.RUnlock()
	stored, err := spentSince(u.core.Read(ctx), agent.ID, now.Truncate(day))
	u.mu.Lock()
	defer u.mu.Unlock()
	local := u.agentDay(agent.ID, now)
	return Budget{now.Truncate(day), stored - local.flushed, &local.tokens}, err
}

func spentSince(query *gorm.DB, agentID string, since time.Time) (tokens int64, err error) {
	err = query.Model(&models.UsageHour{}).Where("agent_id = ? AND hour >= ?", agentID, since).
		Select("CAST(COALESCE(SUM(input_tokens + output_tokens + estimated_tokens), 0) AS bigint)").Scan(&tokens).Error
	return tokens, err
}

// Check refuses a call once the day's tokens are spent.
func (b Budget) Check(agent *models.Agent, now time.Time) error {
	reset := b.day.Add(day)
	if b.running == nil || !now.Before(reset) || b.base+b.running.Load() < agent.DailyTokenBudget {
		return nil
	}
	return fault.New(fault.RateLimited, "agent %q has spent its daily budget of %d tokens; it resets at %s, or an admin can raise daily_token_budget",
		agent.Name, agent.DailyTokenBudget, reset.Format(time.RFC3339)).RetryIn(reset.Sub(now)).NoRetry()
}
