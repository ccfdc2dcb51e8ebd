package overview

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/services/proxy"
	"github.com/keyvend/keyvend/services/proxy/backend"
	"github.com/keyvend/keyvend/services/rules"
)

// failureLife is how long a failed call needs a person, if no other follows.
const failureLife = time.Hour

// refusal is one that depends on the request. No request is kept to judge again,
// so it counts until something is changed that it rested on.
type refusal struct {
	why string
	// restsOn has an agent's settings by name, and other changes by their audit action.
	restsOn []string
}

var (
	modelLists = []string{"allowed_models", "denied_models"}
	budgets    = []string{"daily_budget_usd", "monthly_budget_usd", "org.budget_updated", "budget.topped_up"}
	// itsKey is what a failure at Bankr rests on.
	itsKey = []string{"bankr_wallet_id", "auto_lease", "require_lease", "vault_ids", "bankr_config.updated", "bankr_config.deleted", "secret.written", "secret.deleted"}
)

// The refusals that proxy.Readiness cannot foresee, by rule. A failure at Bankr has no rule.
var requestRefusals = map[string]refusal{
	"":                       {"", itsKey},
	"allowed_models":         {"It asks for a model that it may not use.", modelLists},
	"denied_models":          {"It asks for a model that it may not use.", modelLists},
	"model":                  {"Its requests do not name one model.", slices.Concat(modelLists, budgets)},
	"max_tokens_per_request": {"Its requests are larger than it may send.", []string{"max_tokens_per_request"}},
	"unpriced":               {"It has a budget, and asks for a model that has no price.", slices.Concat(budgets, []string{"price.set"})},
	"n":                      {"It asks for more choices at once than a budget could pay for.", budgets},
	"bankr_api_access":       {"It asks more of Bankr's Agent or Wallet API than its access allows.", []string{"bankr_api_access"}},
	payments.RuleRecipients:  {"It tries to pay someone who may not be among its allowed recipients.", []string{"allowed_recipients"}},
	payments.RulePace:        {"It sends more writes than its share of Bankr's limit.", nil},
	"holds":                  {"Calls that were under way held the rest of a budget for too long. A lower max_tokens or a larger budget lets more run at once.", budgets},
	backend.RuleResponses:    {"It calls /v1/responses, which Bankr does not have. Set its client to use chat completions. Codex CLI cannot, and so does not work.", nil},
	ruleAttested:             {"It calls a Shroud that is not attested. Point it at an attested node.", nil},
}

// mendingActions is every audit action that mends can be true of.
func mendingActions() []string {
	actions := []string{"agent.updated", dismissal}
	for _, refused := range requestRefusals {
		for _, change := range refused.restsOn {
			if isAction := strings.Contains(change, "."); isAction && !slices.Contains(actions, change) {
				actions = append(actions, change)
			}
		}
	}
	return actions
}

// unmendedFailures has, by id, those of some agents whose latest calls failed,
// unless a person has since dismissed that or changed what it rested on.
func (r *Reader) unmendedFailures(ctx context.Context, caller core.Caller, agentIDs []string) (map[string]*models.FailingAgent, error) {
	db, since := r.core.Read(ctx), r.core.Now().Add(-failureLife)
	rows, err := access.Among(db.Where("failed_at > ?", since), "agent_id", agentIDs, func(row models.FailingAgent) string { return row.AgentID })
	if err != nil || len(rows) == 0 {
		return nil, err
	}
	var events []models.AuditEvent
	err = caller.Own(db).Where("created_at > ? AND action IN ?", since, mendingActions()).
		Where("(action NOT LIKE 'secret.%' OR details LIKE ?)", `%"`+rules.StaticKeyPath+`"%`).Order("created_at DESC").Limit(core.MaxPageSize).Find(&events).Error
	failing := map[string]*models.FailingAgent{}
	for id, row := range rows {
		if !slices.ContainsFunc(events, func(e models.AuditEvent) bool { return mends(&e, &row[0]) }) {
			failing[id] = &row[0]
		}
	}
	return failing, err
}

func mends(e *models.AuditEvent, failure *models.FailingAgent) bool {
	if e.CreatedAt.Before(failure.FailedAt) || e.AgentID != "" && e.AgentID != failure.AgentID {
		return false
	}
	restsOn := requestRefusals[failure.Rule].restsOn
	switch e.Action {
	case dismissal:
		return e.ResourceID == itemID(AgentFailing, failure.AgentID)
	case "agent.updated":
		return slices.ContainsFunc(e.Details.Changes, func(change models.Change) bool { return slices.Contains(restsOn, change.Field) })
	}
	return slices.Contains(restsOn, e.Action)
}

// listedElsewhere is the refusals that need no item. An agent that a person has
// stopped is meant to fail, and a spent budget has an item of its own.
var listedElsewhere = []string{"paused", "is_active", "budget_usd", "daily_budget_usd", "monthly_budget_usd", "org_daily_budget_usd", "org_monthly_budget_usd"}

// A missing node has one item for all.
func (r *Reader) failingAgents(ctx context.Context, caller core.Caller) (items []Item, err error) {
	failing := r.core.Read(ctx).Model(&models.Agent{}).Joins("JOIN failing_agents AS f ON f.agent_id = agents.id").
		Where("f.org_id = ? AND f.failed_at > ? AND f.rule NOT IN ? AND is_active", caller.OrgID, r.core.Now().Add(-failureLife), listedElsewhere).Session(lookup.NewSession)
	var agents []models.Agent
	var total int64
	if err := errors.Join(failing.Count(&total).Error, failing.Order("f.failures DESC, folded_name").Limit(3*maxItemsEach).Find(&agents).Error); err != nil {
		return nil, err
	}
	readiness, err := r.Readiness(ctx, caller, agents)
	for _, agent := range agents {
		ready := readiness[agent.ID]
		if ready.Failing == nil || ready.Fix == proxy.FixResume || ready.Fix == proxy.FixNode {
			total--
			continue
		}
		why := ready.whyItFailed()
		if !ready.stillRefused() {
			// A fix would be for something else than what this row says.
			ready.Fix = ""
		}
		failed := "The last call of " + agent.Name + " failed."
		if count := ready.Failing.Failures; count > 1 {
			failed = fmt.Sprintf("The last %d calls of %s failed, the latest for this reason.", count, agent.Name)
		}
		items = append(items, Item{Kind: AgentFailing, AgentID: agent.ID, AgentName: agent.Name, Fix: ready.Fix,
			At: &ready.Failing.FailedAt, subject: agent.ID,
			Message: failed + " " + why})
	}
	return shortened(items, total, "agent is failing", "agents are failing"), err
}
