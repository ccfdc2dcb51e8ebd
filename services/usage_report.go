package services

import (
	"context"
	"errors"
	"strings"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
)

var (
	usageColumns = []string{"requests", "errors", "input_tokens", "output_tokens", "estimated_tokens", "latency_ms"}
	// newSession lets a query be extended in several ways without one affecting another.
	newSession = &gorm.Session{}
)

// sumUsage adds up the rows that share the grouping columns.
func sumUsage(query *gorm.DB, grouping string) *gorm.DB {
	selected := []string{grouping}
	for _, column := range usageColumns {
		selected = append(selected, "CAST(SUM("+column+") AS bigint) AS "+column)
	}
	return query.Model(&models.UsageHour{}).Select(strings.Join(selected, ", ")).Group(grouping)
}

// UsageReport is an agent's use of the proxy over some days, in UTC.
type UsageReport struct {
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
func (u *Usage) Report(ctx context.Context, caller Caller, agentID string, days int) (r UsageReport, err error) {
	if r.Agent, err = u.readAgent(ctx, caller, agentID, "read usage"); err != nil {
		return r, err
	}
	if _, err := inRange("days", days, 1, int(usageRetention/day)); err != nil {
		return r, err
	}
	r.From, r.Days = u.now().Truncate(day).AddDate(0, 0, 1-days), make([]models.UsageCounts, days)
	period := u.db.Read(ctx).Where("agent_id = ? AND hour >= ? AND hour < ?", r.Agent.ID, r.From, r.From.AddDate(0, 0, days)).Session(newSession)
	var hours []models.UsageHour
	err = errors.Join(
		sumUsage(period, "hour").Find(&hours).Error,
		sumUsage(period, "lease_id, model, key_source").Order("SUM(requests) DESC").Limit(MaxPageSize).Find(&r.Groups).Error)
	for _, hour := range hours {
		r.Total.Add(hour.UsageCounts)
		r.Days[hour.Hour.Sub(r.From)/day].Add(hour.UsageCounts)
	}
	r.TokensToday = r.Days[days-1].Tokens()
	return r, err
}

// OfLeases returns the use of each of some leases that the caller has listed.
func (u *Usage) OfLeases(ctx context.Context, caller Caller, leases []models.Lease) (map[string]models.UsageCounts, error) {
	var ids []string
	for _, lease := range leases {
		if lease.OrgID == caller.OrgID && (!caller.IsAgent() || lease.AgentID == caller.ID) {
			ids = append(ids, lease.ID)
		}
	}
	var rows []models.UsageHour
	err := sumUsage(u.db.Read(ctx).Where("lease_id IN ?", ids), "lease_id").Find(&rows).Error
	byLease := map[string]models.UsageCounts{}
	for _, row := range rows {
		byLease[row.LeaseID] = row.UsageCounts
	}
	return byLease, err
}
