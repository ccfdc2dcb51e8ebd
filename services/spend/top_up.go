package spend

import (
	"context"
	"slices"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
)

const topUpBudgets = "change a budget's top-ups"

// TopUpInput adds to the daily and monthly budgets, for the present day and month.
type TopUpInput struct {
	Amount input.Dollars `json:"amount_usd"`
}

// Clean reads the amount.
func (in TopUpInput) Clean() (models.Money, error) {
	amount, err := input.Money("amount_usd", in.Amount)
	if err == nil && amount == 0 {
		err = fault.New(fault.Invalid, "%s must be above 0, such as 5 or 0.50", fault.Field("amount_usd"))
	}
	return amount, err
}

// TopUpAgent tops up an agent's own budgets.
func (b *Budgets) TopUpAgent(ctx context.Context, caller core.Caller, agentID string, in TopUpInput) (AgentBudget, error) {
	if err := b.asAdmin(ctx, caller, &agentID, in.apply); err != nil {
		return AgentBudget{}, err
	}
	return b.Agent(ctx, caller, agentID)
}

// TopUpOrg tops up the organisation's budgets.
func (b *Budgets) TopUpOrg(ctx context.Context, caller core.Caller, in TopUpInput) (Periods, error) {
	if err := b.asAdmin(ctx, caller, nil, in.apply); err != nil {
		return Periods{}, err
	}
	return b.Org(ctx, caller)
}

func (in TopUpInput) apply(tx *core.Tx, agent *models.Agent) error {
	amount, err := in.Clean()
	if err != nil {
		return err
	}
	return TopUp(tx, agent, amount, "")
}

// asAdmin changes the top-ups of an agent, or if agentID is nil, of the organisation.
func (b *Budgets) asAdmin(ctx context.Context, caller core.Caller, agentID *string, change func(*core.Tx, *models.Agent) error) error {
	if err := b.core.Require(ctx, caller, models.RoleAdmin, topUpBudgets); err != nil {
		return err
	}
	return b.core.Transact(ctx, caller, func(tx *core.Tx) error {
		if agentID == nil {
			return change(tx, nil)
		}
		agent, err := access.LockAgent(tx, *agentID, topUpBudgets)
		if err != nil {
			return err
		}
		return change(tx, agent)
	})
}

// RemoveAgentTopUps takes back an agent's top-ups of the present day and month.
func (b *Budgets) RemoveAgentTopUps(ctx context.Context, caller core.Caller, agentID string) (AgentBudget, error) {
	if err := b.asAdmin(ctx, caller, &agentID, removeTopUps); err != nil {
		return AgentBudget{}, err
	}
	return b.Agent(ctx, caller, agentID)
}

// RemoveOrgTopUps takes back the organisation's.
func (b *Budgets) RemoveOrgTopUps(ctx context.Context, caller core.Caller) (Periods, error) {
	if err := b.asAdmin(ctx, caller, nil, removeTopUps); err != nil {
		return Periods{}, err
	}
	return b.Org(ctx, caller)
}

func removeTopUps(tx *core.Tx, agent *models.Agent) error {
	orgID := tx.Caller.OrgID
	owner := orgLimits(orgID, models.Budgets{})[0]
	if agent != nil {
		owner = agentLimits(agent)[0]
	}
	counters := newCounterSet()
	day, month := counters.counter(orgID, owner.ScopeID, Day, tx.Now), counters.counter(orgID, owner.ScopeID, Month, tx.Now)
	if err := counters.lock(tx); err != nil {
		return err
	}
	removed := max(day.TopUp, month.TopUp)
	if removed == 0 {
		return nil
	}
	day.TopUp, month.TopUp = 0, 0
	if err := counters.save(tx); err != nil {
		return err
	}
	return noteTopUp(tx, "budget.top_ups_removed", owner, removed, "")
}

// StandingBudgets returns the daily and monthly budgets that an agent has, or
// if it is nil, the organisation. It fails if there is none to top up.
func StandingBudgets(query *gorm.DB, orgID string, agent *models.Agent) ([]Limit, error) {
	var limits []Limit
	if agent != nil {
		limits = agentLimits(agent)[:2]
	} else {
		budgets, err := orgBudgets(query, orgID)
		if err != nil {
			return nil, err
		}
		limits = orgLimits(orgID, budgets)
	}
	owner := limits[0].Owner()
	limits = slices.DeleteFunc(limits, Limit.unset)
	if len(limits) == 0 {
		return nil, fault.New(fault.Conflict, "%s has no daily or monthly budget of its own, so there is none to top up", owner)
	}
	return limits, nil
}

// TopUp adds to the StandingBudgets, for a caller who has been authorised.
func TopUp(tx *core.Tx, agent *models.Agent, amount models.Money, approvalID string) error {
	orgID := tx.Caller.OrgID
	limits, err := StandingBudgets(tx.DB, orgID, agent)
	if err != nil {
		return err
	}
	counters := newCounterSet()
	var topped []*models.SpendCounter
	for _, limit := range limits {
		topped = append(topped, counters.counter(orgID, limit.ScopeID, limit.Span, tx.Now))
	}
	if err := counters.lock(tx); err != nil {
		return err
	}
	for _, counter := range topped {
		counter.TopUp += amount
		if counter.TopUp > input.MaxBudget {
			return fault.New(fault.Invalid, "the top-ups of one day or month may add up to at most %s", input.MaxBudget)
		}
	}
	if err := counters.save(tx); err != nil {
		return err
	}
	return noteTopUp(tx, "budget.topped_up", limits[0], amount, approvalID)
}

func noteTopUp(tx *core.Tx, action string, owner Limit, amount models.Money, approvalID string) error {
	tx.Changed(owner.ScopeID)
	return tx.Audit(core.Event{
		Action: action, ResourceType: string(owner.Scope), ResourceID: owner.ScopeID, AgentID: owner.AgentID,
		Details: models.AuditDetails{Name: owner.AgentName, Amount: amount.Decimal(), ApprovalID: approvalID},
	})
}
