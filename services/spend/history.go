package spend

import (
	"context"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

const (
	hoursAtOnce = 1000
	// foldTime is how long one round folds for. The next goes on.
	foldTime = 5 * time.Second
)

var addToDays = addOnConflict("usage_days", "agent_id, day, model", "requests", "tokens", "cost", "unpriced")

// foldOldHours moves old usage into daily sums, which are kept for good. Each row
// leaves one table and enters the other in one commit, so the two always hold it once.
func (l *Ledger) foldOldHours(ctx context.Context) error {
	cutoff := l.core.Now().Add(-usageRetention)
	for deadline := time.Now().Add(foldTime); time.Now().Before(deadline); {
		due, err := lookup.Exists(l.core.Read(ctx).Model(&models.UsageHour{}).Where("hour < ?", cutoff))
		if err != nil || !due {
			return err
		}
		if err := l.core.Transact(ctx, core.System, func(tx *core.Tx) error { return foldHours(tx, cutoff) }); err != nil {
			return err
		}
	}
	return nil
}

func foldHours(tx *core.Tx, cutoff time.Time) error {
	var hours []models.UsageHour
	err := tx.Raw("DELETE FROM usage_hours WHERE ("+usageHourKey+") IN (SELECT "+usageHourKey+" FROM usage_hours WHERE hour < ? ORDER BY hour LIMIT ?) RETURNING *", cutoff, hoursAtOnce).Scan(&hours).Error
	if err != nil {
		return err
	}
	type dayKey struct{ agentID, day, model string }
	days := map[dayKey]models.UsageCounts{}
	for _, hour := range hours {
		key := dayKey{hour.AgentID, hour.Hour.UTC().Format(time.DateOnly), hour.Model}
		sum := days[key]
		sum.Add(hour.UsageCounts)
		days[key] = sum
	}
	for key, sum := range days {
		insert := newStatement("INSERT INTO usage_days (agent_id, day, model, requests, tokens, cost, unpriced) VALUES ")
		insert.row(key.agentID, key.day, key.model, sum.Requests, sum.Tokens(), int64(sum.Cost), sum.Unpriced)
		if err := insert.exec(tx, addToDays); err != nil {
			return err
		}
	}
	return nil
}
