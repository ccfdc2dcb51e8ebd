package spend

import (
	"fmt"
	"slices"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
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
	// Bill is the span of no limit. Its counter holds a lease's settled sum beside Bankr's figure.
	Bill Span = "bill"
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
		return "daily budget of " + l.Budget.Exact()
	case l.Span == Month:
		return "monthly budget of " + l.Budget.Exact()
	}
	return "budget of " + l.Budget.Exact()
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
	case Life, Bill:
		c.EndsAt = now.Add(models.MaxLeaseLife)
	}
	return c
}
