package spend

import (
	"context"
	"fmt"
	"math"
	"strings"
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

var addToDays = func() string {
	var sums []string
	for _, column := range []string{"requests", "tokens", "cost", "unpriced"} {
		sums = append(sums, addedWithoutOverflow("usage_days", column))
	}
	return " ON CONFLICT (agent_id, day, model) DO UPDATE SET " + strings.Join(sums, ", ")
}()

// addedWithoutOverflow is for an upsert. A sum that overflowed would fail the commit, and with it every tenant's.
func addedWithoutOverflow(table, column string) string {
	return fmt.Sprintf("%[2]s = CASE WHEN %[1]s.%[2]s > %[3]d - excluded.%[2]s THEN %[3]d ELSE %[1]s.%[2]s + excluded.%[2]s END", table, column, int64(math.MaxInt64))
}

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
	const key = "agent_id, hour, lease_id, model, key_source"
	var hours []models.UsageHour
	err := tx.Raw("DELETE FROM usage_hours WHERE ("+key+") IN (SELECT "+key+" FROM usage_hours WHERE hour < ? ORDER BY hour LIMIT ?) RETURNING *", cutoff, hoursAtOnce).Scan(&hours).Error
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
