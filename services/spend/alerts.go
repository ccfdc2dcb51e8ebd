package spend

import (
	"context"
	"errors"
	"slices"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/limit"
	"github.com/keyvend/keyvend/services/notify"
)

const (
	// NearlySpent is the percentage from which a budget needs a person.
	NearlySpent = 80
	// leaseAlerts stands in docs/reference/limits.md. An agent makes its own leases.
	leaseAlerts = 10 // an hour, for each agent
)

// Alerts sends notices of budgets that are running out.
type Alerts struct {
	core   *core.Core
	notify *notify.Notifications
	leases *limit.Limiter
}

// NewAlerts makes the service.
func NewAlerts(c *core.Core, n *notify.Notifications) *Alerts {
	return &Alerts{c, n, limit.New(leaseAlerts, time.Hour, "alerts")}
}

// Strained returns an organisation's budgets that are at least NearlySpent:
// its own, its agents', and those of its live leases.
func Strained(query *gorm.DB, orgID string, now time.Time) ([]Gauge, error) {
	return strained(query, orgID, now, false)
}

func strained(query *gorm.DB, orgID string, now time.Time, unannounced bool) ([]Gauge, error) {
	near := func(span Span, budget string) *gorm.DB {
		total := "(" + budget + " + c.top_up)"
		counters := query.Table("spend_counters AS c").Select("c.scope_id").Where("c.org_id = ? AND c.period = ?", orgID, counterOf("", "", span, now).Period).
			Where(budget + " > 0 AND c.spent >= " + total + " / 5 * 4").Order("c.spent DESC").Limit(lookup.BatchSize)
		if unannounced {
			counters = counters.Where("(c.alerted_for < " + total + " OR c.alerted < 100 AND c.spent >= " + total + ")")
		}
		return counters
	}
	const ofAgents = "JOIN agents AS a ON a.id = c.scope_id"
	onLeases := near(Life, "l.budget").Joins("JOIN leases AS l ON l.id = c.scope_id")
	// A lease is often revoked the moment that its budget is spent.
	if !unannounced {
		onLeases = onLeases.Where("l.status = 'active' AND l.expires_at > ?", now)
	}
	var agents []models.Agent
	var leases []models.Lease
	budgets, err := orgBudgets(query, orgID)
	if err = errors.Join(err,
		query.Where("id IN (?) OR id IN (?)", near(Day, "a.daily_budget").Joins(ofAgents), near(Month, "a.monthly_budget").Joins(ofAgents)).Order("folded_name").Find(&agents).Error,
		query.Omit("sealed_key").Where("id IN (?)", onLeases).Find(&leases).Error); err != nil {
		return nil, err
	}
	limits := orgLimits(orgID, budgets)
	for i := range agents {
		// One that is stopped needs no more money.
		if unannounced || agents[i].Usable(now) {
			limits = append(limits, agentLimits(&agents[i])[:2]...)
		}
	}
	for i := range leases {
		limits = append(limits, LeaseLimit(&leases[i]))
	}
	gauges, err := ReadGauges(query, slices.DeleteFunc(limits, Limit.unset), now)
	return slices.DeleteFunc(gauges, func(g Gauge) bool { return g.Percent() < NearlySpent }), err
}

// Announce queues a message for each budget that has passed 80% or 100% for the
// first time in its period, or since it was raised or topped up.
func (a *Alerts) Announce(ctx context.Context) error {
	orgIDs, err := a.notify.Audiences(a.core.Read(ctx))
	for _, orgID := range orgIDs {
		err = errors.Join(err, a.announceTo(ctx, orgID))
	}
	return err
}

func (a *Alerts) announceTo(ctx context.Context, orgID string) error {
	gauges, err := strained(a.core.Read(ctx), orgID, a.core.Now(), true)
	for _, g := range gauges {
		for _, mark := range []int{NearlySpent, 100} {
			if g.Percent() >= mark && (g.Used.Alerted < mark || g.Used.AlertedFor < g.Total()) {
				err = errors.Join(err, a.core.Transact(ctx, core.System, func(tx *core.Tx) error { return a.announce(tx, orgID, g, mark) }))
			}
		}
	}
	return err
}

func (a *Alerts) announce(tx *core.Tx, orgID string, g Gauge, mark int) error {
	marked := tx.Model(&models.SpendCounter{}).Where("scope_id = ? AND period = ? AND model = ''", g.ScopeID, g.Used.Period).
		Where("(alerted < ? OR alerted_for < ?)", mark, g.Total()).Updates(models.SpendCounter{Alerted: mark, AlertedFor: g.Total()})
	if marked.Error != nil || marked.RowsAffected == 0 || g.Scope == OfLease && a.leases.Take(g.AgentID) != nil {
		return marked.Error
	}
	topic := notify.BudgetNearlySpent
	if mark == 100 {
		topic = notify.BudgetSpent
	}
	return a.notify.Send(tx, orgID, notify.Message{Topic: topic, SubjectID: g.ScopeID, Budget: &notify.Budget{
		Scope: string(g.Scope), Span: string(g.Span), AgentID: g.AgentID, Percent: mark, Limit: g.Total(), Spent: g.Used.Spent, ResetsAt: g.ResetsAt(),
	}})
}
