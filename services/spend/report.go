package spend

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/semaphore"
	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/limit"
)

// Usage reports what has been used.
type Usage struct {
	core *core.Core
	// asked counts each organisation's breakdowns that are read, or wait to be.
	asked *limit.Gate
	// summing lets one be read at a time. One may take seconds, and calls need SQLite's other readers.
	summing *semaphore.Weighted
}

// NewUsage makes the service.
func NewUsage(c *core.Core) *Usage {
	return &Usage{c, limit.NewGate(maxBreakdownsEach, "reports of spend"), semaphore.NewWeighted(1)}
}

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
	// Models is by model alone, dearest first.
	Models []models.UsageHour
}

// Report covers today and the days before it.
func (u *Usage) Report(ctx context.Context, caller core.Caller, agentID string, days int) (r Report, err error) {
	if r.Agent, err = access.ReadAgent(ctx, u.core, caller, agentID, "read usage"); err != nil {
		return r, err
	}
	if _, err := input.InRange("days", days, 1, int(usageRetention/day)); err != nil {
		return r, err
	}
	r.From = u.core.Now().Truncate(day).AddDate(0, 0, 1-days)
	r.Days = make([]models.UsageCounts, days)
	period := u.core.Read(ctx).Where("agent_id = ? AND hour >= ? AND hour < ?", r.Agent.ID, r.From, r.From.AddDate(0, 0, days)).Session(lookup.NewSession)
	var hours []models.UsageHour
	err = errors.Join(
		sumUsage(period, "hour").Find(&hours).Error,
		sumUsage(period, "lease_id, model, key_source").Order("SUM(requests) DESC").Limit(core.MaxPageSize).Find(&r.Groups).Error,
		sumUsage(period, "model").Where("model <> ''").Order("SUM(cost) DESC, SUM(requests) DESC").Limit(core.MaxPageSize).Find(&r.Models).Error)
	for _, hour := range hours {
		r.Total.Add(hour.UsageCounts)
		r.Days[hour.Hour.Sub(r.From)/day].Add(hour.UsageCounts)
	}
	r.TokensToday = r.Days[days-1].Tokens()
	return r, err
}

// OfLeases returns the use of each of some leases that the caller has listed.
func (u *Usage) OfLeases(ctx context.Context, caller core.Caller, leases []models.Lease) (map[string]models.UsageCounts, error) {
	var rows []models.UsageHour
	err := sumUsage(u.core.Read(ctx).Where("lease_id IN ?", access.VisibleLeaseIDs(caller, leases)), "lease_id").Find(&rows).Error
	byLease := map[string]models.UsageCounts{}
	for _, row := range rows {
		byLease[row.LeaseID] = row.UsageCounts
	}
	return byLease, err
}

// OrgReport is an organisation's spend, deleted agents' included.
type OrgReport struct {
	From time.Time
	// Days has one entry for each day, starting at From.
	Days []models.SpendCounter
	// Models is for this month, dearest first.
	Models []models.SpendCounter
}

// OfOrg covers today and the days before it. It reads only the counters, so it
// takes no longer with more agents.
func (u *Usage) OfOrg(ctx context.Context, caller core.Caller, days int) (r OrgReport, err error) {
	if err := u.core.Require(ctx, caller, models.RoleViewer, "see the organisation's spend"); err != nil {
		return r, err
	}
	if _, err := input.InRange("days", days, 1, int(usageRetention/day)); err != nil {
		return r, err
	}
	now := u.core.Now()
	r.From = now.Truncate(day).AddDate(0, 0, 1-days)
	var stored []models.SpendCounter
	ours := u.core.Read(ctx).Where("scope_id = ?", caller.OrgID).Session(lookup.NewSession)
	err = errors.Join(
		ours.Where("model = '' AND ends_at > ?", r.From).Find(&stored).Error,
		ours.Where("period = ? AND model <> '' AND (requests > 0 OR spent > 0)", counterOf("", "", Month, now).Period).Order("spent DESC, requests DESC").Limit(core.MaxPageSize).Find(&r.Models).Error)
	for i := range days {
		counter := counterOf(caller.OrgID, caller.OrgID, Day, r.From.AddDate(0, 0, i))
		if at := slices.IndexFunc(stored, func(c models.SpendCounter) bool { return c.Period == counter.Period }); at >= 0 {
			counter = stored[at]
		}
		r.Days = append(r.Days, counter)
	}
	return r, err
}
