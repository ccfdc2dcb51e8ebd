package spend

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/tidwall/gjson"
	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
)

// Budgets sets an organisation's budgets, and shows how each limit stands.
type Budgets struct{ core *core.Core }

// NewBudgets makes the service.
func NewBudgets(c *core.Core) *Budgets { return &Budgets{c} }

func orgBudgets(query *gorm.DB, orgID string) (models.Budgets, error) {
	var row models.OrgBudget
	err := query.Where("org_id = ?", orgID).Find(&row).Error
	return row.Budgets, err
}

// Periods is spend today and this month. A gauge whose Budget is zero has no limit.
type Periods struct{ Day, Month Gauge }

// Org returns the organisation's budgets and spend.
func (b *Budgets) Org(ctx context.Context, caller core.Caller) (p Periods, err error) {
	if err := b.core.Require(ctx, caller, models.RoleViewer, "see the organisation's budget"); err != nil {
		return p, err
	}
	return OrgPeriods(b.core.Read(ctx), caller.OrgID, b.core.Now())
}

// OrgPeriods is Org for a subject that has authorised its caller.
func OrgPeriods(query *gorm.DB, orgID string, now time.Time) (p Periods, err error) {
	budgets, err := orgBudgets(query, orgID)
	if err != nil {
		return p, err
	}
	gauges, err := ReadGauges(query, orgLimits(orgID, budgets), now)
	return Periods{gauges[0], gauges[1]}, err
}

// OrgInput changes the organisation's budgets. One that is left out stays as it is.
type OrgInput struct {
	Daily   input.Optional[input.Dollars] `json:"daily_budget_usd"`
	Monthly input.Optional[input.Dollars] `json:"monthly_budget_usd"`
	// Seen holds BudgetFields as a form showed them.
	Seen input.Seen `json:"-"`
}

// BudgetFields is all that an OrgInput can change, as text.
func BudgetFields(budgets models.Budgets) models.Fields {
	return models.Fields{"daily_budget_usd": budgets.DailyBudget.Decimal(), "monthly_budget_usd": budgets.MonthlyBudget.Decimal()}
}

// RefuseUnenforced makes it an input.Restrictable: a misspelt budget would be none.
func (*OrgInput) RefuseUnenforced(field string, value gjson.Result) error {
	if field == "daily_budget_usd" || field == "monthly_budget_usd" {
		return nil
	}
	return input.Unenforced(field, value, "*budget*", "daily*", "monthly*", "max_*")
}

// SetOrg changes the organisation's budgets.
func (b *Budgets) SetOrg(ctx context.Context, caller core.Caller, in OrgInput) (p Periods, err error) {
	if err := b.core.Require(ctx, caller, models.RoleAdmin, "set the organisation's budget"); err != nil {
		return p, err
	}
	wanted, err := input.Budgets{Daily: in.Daily.Value, Monthly: in.Monthly.Value}.Clean()
	if err != nil {
		return p, err
	}
	err = b.core.Transact(ctx, caller, func(tx *core.Tx) error {
		row := models.OrgBudget{OrgID: caller.OrgID}
		if err := errors.Join(tx.Clauses(clause.OnConflict{DoNothing: true}).Create(&row).Error, tx.Locked().Take(&row).Error); err != nil {
			return err
		}
		before := BudgetFields(row.Budgets)
		if in.Daily.Set {
			row.DailyBudget = wanted.DailyBudget
		}
		if in.Monthly.Set {
			row.MonthlyBudget = wanted.MonthlyBudget
		}
		changes := models.Changes(before, BudgetFields(row.Budgets))
		if changes == nil {
			return nil
		}
		if err := in.Seen.Check(changes); err != nil {
			return err
		}
		if err := tx.Save(&row).Error; err != nil {
			return err
		}
		tx.Changed(caller.OrgID)
		return tx.Audit(core.Event{Action: "org.budget_updated", ResourceType: "organization", ResourceID: caller.OrgID, Details: models.AuditDetails{Changes: changes}})
	})
	if err != nil {
		return p, err
	}
	return b.Org(ctx, caller)
}

// AgentBudget is an agent's spend, and every limit that applies to it.
type AgentBudget struct {
	Agent *models.Agent
	Periods
	// Limits has its own, its organisation's, and those of its live leases.
	Limits []Gauge
	// Left is the least that any budget leaves its next call; nil if there is none.
	Left *models.Money
}

// Agent returns an agent's AgentBudget, to a person or to itself.
func (b *Budgets) Agent(ctx context.Context, caller core.Caller, agentID string) (s AgentBudget, err error) {
	if s.Agent, err = access.ReadAgent(ctx, b.core, caller, agentID, "read a budget"); err != nil {
		return s, err
	}
	db, now := b.core.Read(ctx), b.core.Now()
	limits, err := Limits(db, s.Agent)
	if err != nil {
		return s, err
	}
	var leases []models.Lease
	if err := liveLeases(db, now).Where("agent_id = ? AND llm_gateway_enabled", s.Agent.ID).Order("created_at DESC").Find(&leases).Error; err != nil {
		return s, err
	}
	for _, lease := range leases {
		if lease.Budget > 0 {
			limits = append(limits, LeaseLimit(&lease))
		}
	}
	gauges, err := ReadGauges(db, slices.Concat(agentLimits(s.Agent)[:2], limits), now)
	s.Periods, s.Limits = Periods{gauges[0], gauges[1]}, gauges[2:]
	for _, g := range s.Limits {
		// Its own key uses its newest lease.
		if g.Budget > 0 && (g.Scope != OfLease || g.ScopeID == leases[0].ID) && (s.Left == nil || g.Left() < *s.Left) {
			s.Left = new(g.Left())
		}
	}
	return s, err
}

func liveLeases(query *gorm.DB, now time.Time) *gorm.DB {
	return access.LiveLeases(query, now).Select("id", "agent_id", "agent_name", "budget")
}

// Today returns the spend of each of some agents that the caller has listed.
func (b *Budgets) Today(ctx context.Context, caller core.Caller, agents []models.Agent) (map[string]Gauge, error) {
	var limits []Limit
	for i := range agents {
		if agents[i].OrgID == caller.OrgID && !caller.IsAgent() {
			limits = append(limits, agentLimits(&agents[i])[0])
		}
	}
	gauges, err := ReadGauges(b.core.Read(ctx), limits, b.core.Now())
	byAgent := map[string]Gauge{}
	for _, g := range gauges {
		byAgent[g.ScopeID] = g
	}
	return byAgent, err
}
