package payments

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/payments/rule"
)

// MaxRules is for one agent, and stands in docs/reference/limits.md.
const MaxRules = 20

const changeRules = "change spending rules"

// Rules keeps agents' spending rules.
type Rules struct {
	core     *core.Core
	payments *Payments
}

// NewRules makes the service.
func NewRules(p *Payments) *Rules { return &Rules{p.core, p} }

// List returns an agent's rules, oldest first, to a person or to the agent itself.
func (r *Rules) List(ctx context.Context, caller core.Caller, agentID string) ([]rule.Shown, error) {
	agent, err := access.ReadAgent(ctx, r.core, caller, agentID, "see spending rules")
	if err != nil {
		return nil, err
	}
	return r.show(r.core.Read(ctx), agent, r.core.Now())
}

func (r *Rules) show(db *gorm.DB, agent *models.Agent, now time.Time) ([]rule.Shown, error) {
	standings, err := r.payments.standings(db, agent, now)
	if err != nil || len(standings) == 0 {
		return nil, err
	}
	tokens, err := KnownTokens(db, agent.OrgID)
	shown := make([]rule.Shown, len(standings))
	for i := range standings {
		shown[i] = rule.Show(standings[i], agent, tokens)
	}
	return shown, err
}

// Add takes the same confirmation as approving a write, since it approves many.
func (r *Rules) Add(ctx context.Context, caller core.Caller, agentID string, in RuleInput) (rule.Shown, error) {
	return r.change(ctx, caller, agentID, "spending_rule.created", func(tx *core.Tx, agent *models.Agent) (*models.SpendingRule, error) {
		tokens, err := KnownTokens(tx.DB, agent.OrgID)
		if err != nil {
			return nil, err
		}
		added, err := in.Clean(tokens, tx.Now)
		if err != nil {
			return nil, err
		}
		if added.WalletID, err = r.walletFor(tx, agent, in.WalletID); err != nil {
			return nil, err
		}
		if err := lookup.AtMost(tx.Model(&models.SpendingRule{}).Where("agent_id = ?", agent.ID), MaxRules, "spending rules for one agent"); err != nil {
			return nil, err
		}
		if err := tx.Confirm(fmt.Sprintf("adding a spending rule for agent %q", agent.Name)); err != nil {
			return nil, err
		}
		added.ID, added.OrgID, added.AgentID = core.NewID(), agent.OrgID, agent.ID
		added.CreatedBy, added.CreatedAt = caller.Name, tx.Now
		return &added, tx.Create(&added).Error
	})
}

// walletFor returns the wallet that a new rule is bound to.
func (r *Rules) walletFor(tx *core.Tx, agent *models.Agent, expected string) (string, error) {
	switch agent.BankrAPIAccess {
	case models.AccessApprove:
	case models.AccessFull:
		return "", fault.New(fault.Invalid, "agent %q has full access, which no rule would limit; set %s to approve first", agent.Name, fault.Field("bankr_api_access"))
	default:
		return "", fault.New(fault.Invalid, "agent %q may not write to its wallet at all; set %s to approve first", agent.Name, fault.Field("bankr_api_access"))
	}
	expected, err := input.Wallet("wallet_id", expected)
	if err != nil {
		return "", err
	}
	walletID, err := r.payments.leases.OwnWallet(tx.DB, agent)
	if err == nil && cmp.Or(expected, walletID) != walletID {
		return "", fault.New(fault.Conflict, "the agent's wallet is %s, not %s, so no rule was added; look at the agent, and add it again if you still mean to", walletID, expected)
	}
	return walletID, err
}

// Confirm puts a suspended rule back in force.
func (r *Rules) Confirm(ctx context.Context, caller core.Caller, agentID, ruleID string) (rule.Shown, error) {
	return r.change(ctx, caller, agentID, "spending_rule.confirmed", func(tx *core.Tx, agent *models.Agent) (*models.SpendingRule, error) {
		found, err := findRule(tx, agent, ruleID)
		if err != nil {
			return nil, err
		}
		if found.SuspendedAt == nil {
			return nil, fault.New(fault.Conflict, "this rule is not suspended, so there is nothing to confirm")
		}
		if err := tx.Confirm(fmt.Sprintf("putting a spending rule of agent %q back in force", agent.Name)); err != nil {
			return nil, err
		}
		return found, tx.Model(found).Update("suspended_at", nil).Error
	})
}

// Remove ends a rule. From its commit on, no further write passes under it.
func (r *Rules) Remove(ctx context.Context, caller core.Caller, agentID, ruleID string) error {
	_, err := r.change(caller.Stopping(ctx), caller, agentID, "spending_rule.deleted", func(tx *core.Tx, agent *models.Agent) (*models.SpendingRule, error) {
		found, err := findRule(tx, agent, ruleID)
		if err != nil {
			return nil, err
		}
		return found, tx.Delete(found).Error
	})
	return err
}

func findRule(tx *core.Tx, agent *models.Agent, id string) (*models.SpendingRule, error) {
	return lookup.ByID[models.SpendingRule](tx.Where("agent_id = ?", agent.ID), "spending rule of this agent", id)
}

// change holds the agent's lock, under which payments are counted too. It returns the rule as it then stands, if it does.
func (r *Rules) change(ctx context.Context, caller core.Caller, agentID, action string, change func(*core.Tx, *models.Agent) (*models.SpendingRule, error)) (after rule.Shown, err error) {
	if err := r.core.Require(ctx, caller, models.RoleAdmin, changeRules); err != nil {
		return after, err
	}
	err = r.core.Transact(ctx, caller, func(tx *core.Tx) error {
		agent, err := access.LockAgent(tx, agentID, changeRules)
		if err != nil {
			return err
		}
		changed, err := change(tx, agent)
		if err != nil {
			return err
		}
		all, err := r.show(tx.DB, agent, tx.Now)
		if err != nil {
			return err
		}
		if at := slices.IndexFunc(all, func(shown rule.Shown) bool { return shown.ID == changed.ID }); at >= 0 {
			after = all[at]
		}
		return tx.Audit(ruleEvent(action, agent, changed))
	})
	return after, err
}

func ruleEvent(action string, agent *models.Agent, r *models.SpendingRule) core.Event {
	listed := func(list models.AddressList) string {
		if list.Any {
			return Any
		}
		return strings.Join(list.Only, ", ")
	}
	fields := models.Fields{
		"chain": r.Chain, "token": r.Token, "max_per_payment": r.MaxPerPayment, "max_per_day": r.MaxPerDay, "max_payments_per_day": strconv.Itoa(r.MaxPaymentsPerDay),
		"payees": listed(r.Payees), "may_buy": listed(r.MayBuy), "expires_at": models.TimeField(r.ExpiresAt),
	}
	details := models.AuditDetails{Name: agent.Name, WalletID: r.WalletID, Changes: models.Changes(nil, fields)}
	return core.Event{Action: action, ResourceType: "spending_rule", ResourceID: r.ID, AgentID: agent.ID, Details: details}
}
