package approvals

import (
	"cmp"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/spend"
)

// topUpKind is an agent's request for more money today.
type topUpKind struct{}

type topUpSummary struct {
	spend.TopUpInput
	Scope spend.Scope `json:"scope"`
}

func (topUpKind) Validate(tx *core.Tx, request Request) (*models.Approval, error) {
	agent, err := access.LockAgent(tx, cmp.Or(request.TargetID, "me"), "ask for a top-up")
	if err != nil {
		return nil, err
	}
	summary, err := parseSummary[topUpSummary](request.Summary, "an object with amount_usd")
	if err != nil {
		return nil, err
	}
	amount, err := summary.Clean()
	if err != nil {
		return nil, err
	}
	scope, err := input.Choice("scope", cmp.Or(summary.Scope, spend.OfAgent), spend.OfAgent, spend.OfOrganization)
	if err != nil {
		return nil, err
	}
	approval := Draft(tx, agent, models.BudgetTopUp)
	approval.TopUp = models.RequestedTopUp{Amount: amount, Scope: string(scope)}
	// An admin needs no password to top a budget up unasked.
	approval.RiskTier = LeasingTier
	if approval.Reason, err = input.Note("reason", request.Reason); err != nil {
		return nil, err
	}
	if approval.Reason == "" {
		return nil, fault.New(fault.Invalid, "%s is required; say what the money is for", fault.Field("reason"))
	}
	_, err = spend.StandingBudgets(tx.DB, agent.OrgID, whoseBudget(approval, agent))
	return approval, err
}

// whoseBudget is nil for the organisation's.
func whoseBudget(approval *models.Approval, agent *models.Agent) *models.Agent {
	if spend.Scope(approval.TopUp.Scope) == spend.OfOrganization {
		return nil
	}
	return agent
}

// TopUpInWords completes "the agent asks for …".
func TopUpInWords(topUp models.RequestedTopUp) string {
	if spend.Scope(topUp.Scope) == spend.OfOrganization {
		return "a top-up of " + topUp.Amount.String() + " to the organisation's budget"
	}
	return "a top-up of " + topUp.Amount.String() + " to its budget"
}

func (topUpKind) Describe(approval *models.Approval) Description {
	return Description{Notice: "for " + TopUpInWords(approval.TopUp), Audit: models.AuditDetails{Amount: approval.TopUp.Amount.Decimal()}}
}

// TopUpReview is how the budgets stand that a top-up would add to.
type TopUpReview struct {
	// Budgets is empty if they have been removed, or the agent deleted.
	Budgets []spend.Gauge
}

func (*TopUpReview) Action() models.ApprovalAction { return models.BudgetTopUp }
func (*TopUpReview) Cautions() models.Warnings     { return nil }
func (*TopUpReview) MovesFunds() bool              { return false }

func (topUpKind) Review(db *gorm.DB, approval *models.Approval, now time.Time) (Details, error) {
	review := new(TopUpReview)
	agent, err := lookup.One[models.Agent](db.Where("id = ?", approval.AgentID))
	if err != nil || agent == nil {
		return review, err
	}
	limits, err := spend.StandingBudgets(db, approval.OrgID, whoseBudget(approval, agent))
	if err != nil && !fault.Is(err, fault.Conflict) {
		return nil, err
	}
	review.Budgets, err = spend.ReadGauges(db, limits, now)
	return review, err
}

// Apply tops up the day and the month of the decision. Those end by themselves, so it takes no time limit.
func (topUpKind) Apply(tx *core.Tx, approval *models.Approval, _ *int) error {
	agent, err := lookup.ByID[models.Agent](tx.DB, "agent", approval.AgentID)
	if err != nil {
		return err
	}
	return spend.TopUp(tx, whoseBudget(approval, agent), approval.TopUp.Amount, approval.ID)
}
