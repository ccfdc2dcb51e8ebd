package spend

import (
	"fmt"
	"math/bits"
	"slices"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
)

// Scope is whose limit it is.
type Scope string

const (
	OfOrganization Scope = "organization"
	OfAgent        Scope = "agent"
	OfLease        Scope = "lease"
)

// Span is how long a limit counts before it starts again.
type Span string

const (
	// Minute begins with its first request.
	Minute Span = "minute"
	Day    Span = "day"
	Month  Span = "month"
	Life   Span = "life"
)

// Limit bounds either money or requests.
type Limit struct {
	Scope   Scope
	ScopeID string
	// AgentID and AgentName are empty for the organisation.
	AgentID, AgentName string
	Span               Span
	Budget             models.Money
	MaxRequests        int64
}

func budgetLimits(of Limit, budgets models.Budgets) []Limit {
	daily, monthly := of, of
	daily.Span = Day
	daily.Budget = budgets.DailyBudget
	monthly.Span = Month
	monthly.Budget = budgets.MonthlyBudget
	return []Limit{daily, monthly}
}

func orgLimits(orgID string, budgets models.Budgets) []Limit {
	return budgetLimits(Limit{Scope: OfOrganization, ScopeID: orgID}, budgets)
}

func agentLimits(agent *models.Agent) []Limit {
	of := Limit{Scope: OfAgent, ScopeID: agent.ID, AgentID: agent.ID, AgentName: agent.Name}
	minute, daily := of, of
	minute.Span = Minute
	minute.MaxRequests = agent.MaxRequestsPerMinute
	daily.Span = Day
	daily.MaxRequests = agent.MaxRequestsPerDay
	return append(budgetLimits(of, agent.Budgets), daily, minute)
}

// LeaseLimit is a lease's budget.
func LeaseLimit(lease *models.Lease) Limit {
	return Limit{Scope: OfLease, ScopeID: lease.ID, AgentID: lease.AgentID, AgentName: lease.AgentName, Span: Life, Budget: lease.Budget}
}

func (l Limit) unset() bool { return l.Budget == 0 && l.MaxRequests == 0 }

// Limits returns those that are set on an agent and its organisation.
func Limits(query *gorm.DB, agent *models.Agent) ([]Limit, error) {
	budgets, err := orgBudgets(query, agent.OrgID)
	return slices.DeleteFunc(append(agentLimits(agent), orgLimits(agent.OrgID, budgets)...), Limit.unset), err
}

// Setting is the name of the field that holds the limit.
func (l Limit) Setting() string {
	switch {
	case l.MaxRequests > 0:
		return "max_requests_per_" + string(l.Span)
	case l.Span == Day:
		return "daily_budget_usd"
	case l.Span == Month:
		return "monthly_budget_usd"
	}
	return "budget_usd"
}

// Owner names whose limit it is.
func (l Limit) Owner() string {
	switch l.Scope {
	case OfOrganization:
		return "the organisation"
	case OfLease:
		return fmt.Sprintf("the lease %s of agent %q", l.ScopeID[:input.ShortIDLength], l.AgentName)
	default:
		return fmt.Sprintf("agent %q", l.AgentName)
	}
}

// Name is the limit in words, such as "daily budget of $5.00".
func (l Limit) Name() string {
	switch {
	case l.MaxRequests > 0:
		return fmt.Sprintf("limit of %d requests a %s", l.MaxRequests, l.Span)
	case l.Span == Day:
		return "daily budget of " + l.Budget.String()
	case l.Span == Month:
		return "monthly budget of " + l.Budget.String()
	}
	return "budget of " + l.Budget.String()
}

// counterOf is the empty counter for the period that includes now.
func counterOf(orgID, scopeID string, span Span, now time.Time) models.SpendCounter {
	c := models.SpendCounter{CounterKey: models.CounterKey{ScopeID: scopeID, Period: string(span)}, OrgID: orgID}
	switch span {
	case Minute:
		c.EndsAt = now.Add(time.Minute)
	case Day:
		c.Period, c.EndsAt = now.Format(time.DateOnly), now.Truncate(day).Add(day)
	case Month:
		c.Period = now.Format("2006-01")
		c.EndsAt = time.Date(now.Year(), now.Month()+1, 1, 0, 0, 0, 0, time.UTC)
	case Life:
		c.EndsAt = now.Add(models.MaxLeaseLife)
	}
	return c
}

// Gauge is a limit with what has been used of it.
type Gauge struct {
	Limit
	Used models.SpendCounter
}

// ReadGauges returns how each limit stands.
func ReadGauges(query *gorm.DB, limits []Limit, now time.Time) ([]Gauge, error) {
	if len(limits) == 0 {
		return nil, nil
	}
	gauges := make([]Gauge, len(limits))
	var scopes, periods []string
	for i, limit := range limits {
		gauges[i] = Gauge{limit, counterOf("", limit.ScopeID, limit.Span, now)}
		scopes = append(scopes, limit.ScopeID)
		periods = append(periods, gauges[i].Used.Period)
	}
	slices.Sort(periods)
	var rows []models.SpendCounter
	err := query.Where("scope_id IN ? AND period IN ? AND model = ''", slices.Compact(scopes), slices.Compact(periods)).Find(&rows).Error
	for i := range gauges {
		at := slices.IndexFunc(rows, func(row models.SpendCounter) bool { return row.CounterKey == gauges[i].Used.CounterKey })
		if at >= 0 && now.Before(rows[at].EndsAt) {
			gauges[i].Used = rows[at]
		}
	}
	return gauges, err
}

// Percent is how much of the limit is used, rounded down, and at most 100.
func (g Gauge) Percent() int {
	used, of := int64(g.Used.Spent), int64(g.Budget)
	if g.MaxRequests > 0 {
		used, of = g.Used.Requests, g.MaxRequests
	}
	if of == 0 {
		return 0
	}
	high, low := bits.Mul64(uint64(min(used, of)), 100)
	percent, _ := bits.Div64(high, low, uint64(of))
	return int(percent)
}

// Left is the money that is not yet spent.
func (g Gauge) Left() models.Money { return max(g.Budget-g.Used.Spent, 0) }

// ResetsAt is nil for a lease's budget, which never does.
func (g Gauge) ResetsAt() *time.Time {
	if g.Span == Life {
		return nil
	}
	return &g.Used.EndsAt
}

// Check refuses a call if a limit is used up, and names the one that lasts
// longest. A call on the caller's own key is held only to the request limits.
func Check(gauges []Gauge, ourMoney bool, now time.Time) error {
	var worst *Gauge
	for i := range gauges {
		g := &gauges[i]
		usedUp := g.MaxRequests > 0 && g.Used.Requests >= g.MaxRequests || ourMoney && g.Budget > 0 && g.Used.Spent >= g.Budget
		if usedUp && now.Before(g.Used.EndsAt) && (worst == nil || g.Used.EndsAt.After(worst.Used.EndsAt)) {
			worst = g
		}
	}
	if worst == nil {
		return nil
	}
	return worst.refusal(now).Under(worst.rule())
}

func (l Limit) rule() string {
	if l.Scope == OfOrganization {
		return "org_" + l.Setting()
	}
	return l.Setting()
}

func (g Gauge) refusal(now time.Time) *fault.Error {
	wait := g.Used.EndsAt.Sub(now)
	reset := fmt.Sprintf("it resets at %s, or an admin can raise %s", g.Used.EndsAt.Add(time.Second-1).Format(time.RFC3339), g.Setting())
	switch {
	case g.MaxRequests > 0:
		return fault.New(fault.RateLimited, "%s has reached its %s; %s", g.Owner(), g.Name(), reset).RetryIn(wait)
	case g.Span == Life:
		return fault.New(fault.BudgetExceeded, "%s has spent %s of its %s (budget_usd), which never resets; take a new lease", g.Owner(), g.Used.Spent, g.Name()).NoRetry()
	}
	return fault.New(fault.BudgetExceeded, "%s has spent %s of its %s; %s", g.Owner(), g.Used.Spent, g.Name(), reset).RetryIn(wait).NoRetry()
}
