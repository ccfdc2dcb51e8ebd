package calllog

import (
	"context"
	"time"

	"github.com/keyvend/keyvend/services/core"
)

// Waits sums up an agent's calls of the last hour that waited a second or more for other calls' holds.
type Waits struct {
	Calls     int64
	LongestMS int64 `gorm:"column:longest_ms"`
}

// RecentWaits returns them.
func (l *Log) RecentWaits(ctx context.Context, caller core.Caller, agentID string) (waits Waits, err error) {
	query, err := l.ofAnyModel(ctx, caller, Filter{AgentID: agentID})
	if err != nil {
		return waits, err
	}
	err = query.Where("created_at > ? AND waited_ms >= ?", l.core.Now().Add(-time.Hour), time.Second.Milliseconds()).
		Select("COUNT(*) AS calls, COALESCE(MAX(waited_ms), 0) AS longest_ms").Scan(&waits).Error
	return waits, err
}
