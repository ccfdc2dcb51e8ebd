package spend

import (
	"context"
	"errors"
	"strings"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

var usageColumns = []string{"requests", "errors", "input_tokens", "cache_read_tokens", "cache_write_tokens", "output_tokens", "estimated_tokens", "latency_ms"}

// sumUsage adds up the rows that share the grouping columns.
func sumUsage(query *gorm.DB, grouping string) *gorm.DB {
	selected := []string{grouping}
	for _, column := range usageColumns {
		selected = append(selected, "CAST(SUM("+column+") AS bigint) AS "+column)
	}
	return query.Model(&models.UsageHour{}).Select(strings.Join(selected, ", ")).Group(grouping)
}

// Report is an agent's use of the proxy over some days, in UTC.
type Report struct {
	Agent       *models.Agent
	From        time.Time
	Total       models.UsageCounts
	TokensToday int64
	// Days has one entry for each day, starting at From.
	Days []models.UsageCounts
	// Groups is by lease, model and key source, busiest first.
	Groups []models.UsageHour
}

// Report covers today and the days before it.
func (u *Usage) Report(ctx context.Context, caller core.Caller, agentID string, days int) (r Report, err error) {
	if r.Agent, err = access.ReadAgent(ctx, u.core, caller, agentID, "read usage"); err != nil {
		return r, err
	}
	if _, err := input.InRange("days", days, 1, int(usageRetention/day)); err != nil {
		return r, err
	}
	r.From, r.Days = u.core.Now().Truncate(day).AddDate(0, 0, 1-days), make([]models.UsageCounts, days)
	period := u.core.Read(ctx).Where("agent_id = ? AND hour >= ? AND hour < ?", r.Agent.ID, r.From, r.From.AddDate(0, 0, days)).Session(lookup.NewSession)
	var hours []models.UsageHour
	err = errors.Join(
		sumUsage(period, "hour").Find(&hours).Error,
		sumUsage(period, "lease_id, model, key_source").Order("SUM(requests) DESC").Limit(core.MaxPageSize).Find(&r.Groups).Error)
	for _, hour := range hours {
		r.Total.Add(hour.UsageCounts)
		r.Days[hour.Hour.Sub(r.From)/day].Add(hour.UsageCounts)
	}
	r.TokensToday = r.Days[days-1].Tokens()
	return r, err
}

// OfLeases returns the use of each of some leases that the caller has listed.
func (u *Usage) OfLeases(ctx context.Context, caller core.Caller, leases []models.Lease) (map[string]models.UsageCounts, error) {
	var ids []string
	for _, lease := range leases {
		if lease.OrgID == caller.OrgID && (!caller.IsAgent() || lease.AgentID == caller.ID) {
			ids = append(ids, lease.ID)
		}
	}
	var rows []models.UsageHour
	err := sumUsage(u.core.Read(ctx).Where("lease_id IN ?", ids), "lease_id").Find(&rows).Error
	byLease := map[string]models.UsageCounts{}
	for _, row := range rows {
		byLease[row.LeaseID] = row.UsageCounts
	}
	return byLease, err
}
