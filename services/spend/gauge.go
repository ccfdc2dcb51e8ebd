package spend

import (
	"fmt"
	"math/bits"
	"slices"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
)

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

// Total is the budget with the period's top-ups. It is zero where there is no budget.
func (g Gauge) Total() models.Money {
	if g.Budget == 0 {
		return 0
	}
	return g.Budget.Plus(g.Used.TopUp)
}

// TopUp is what has been added to the budget for this period.
func (g Gauge) TopUp() models.Money { return g.Total() - g.Budget }

// Name is the limit in words, with any top-up.
func (g Gauge) Name() string {
	if g.TopUp() == 0 {
		return g.Limit.Name()
	}
	return g.Limit.Name() + " plus a top-up of " + g.TopUp().String()
}

// Percent is how much of the limit is used, rounded down, and at most 100.
func (g Gauge) Percent() int {
	used, of := int64(g.Used.Spent), int64(g.Total())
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
func (g Gauge) Left() models.Money { return g.Total().Minus(g.Used.Spent) }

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
		usedUp := g.MaxRequests > 0 && g.Used.Requests >= g.MaxRequests || ourMoney && g.Budget > 0 && g.Left() == 0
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
	return fault.New(fault.BudgetExceeded, "%s has spent %s of its %s; %s or top it up. %s", g.Owner(), g.Used.Spent, g.Name(), reset, g.howToAsk()).RetryIn(wait).NoRetry()
}

func (g Gauge) howToAsk() string {
	return fmt.Sprintf("To ask for a top-up, use the MCP tool request_top_up or `keyvend budget request`, or POST /v1/approvals/request "+
		"with the action %s, a reason, and a summary that has amount_usd and the scope %s", models.BudgetTopUp, g.Scope)
}

// RefuseSpentLease is for a lease that was revoked because its budget was spent.
func RefuseSpentLease(lease *models.Lease) error {
	limit := LeaseLimit(lease)
	return fault.New(fault.BudgetExceeded, "%s has spent its %s (budget_usd), which never resets, and its key is revoked; take a new lease",
		limit.Owner(), limit.Name()).NoRetry().Under(limit.rule())
}
