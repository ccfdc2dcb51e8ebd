package notify

import (
	"context"
	"fmt"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// Budget is how one budget stood when it passed a mark.
type Budget struct {
	Scope    string       `json:"scope"`
	Span     string       `json:"span"`
	AgentID  string       `json:"agent_id,omitempty"`
	Percent  int          `json:"percent"`
	Limit    models.Money `json:"limit"`
	Spent    models.Money `json:"spent"`
	ResetsAt *time.Time   `json:"resets_at,omitempty"`
}

type budgetData struct {
	Scope     string     `json:"scope"`
	LeaseID   string     `json:"lease_id,omitempty"`
	Period    string     `json:"period"`
	Percent   int        `json:"percent"`
	BudgetUSD float64    `json:"budget_usd"`
	SpentUSD  float64    `json:"spent_usd"`
	ResetsAt  *time.Time `json:"resets_at,omitempty"`
}

func (n *Notifications) describeBudget(ctx context.Context, args Args, message *notification) error {
	b, owner := args.Budget, "The organisation"
	data := &budgetData{Scope: b.Scope, Period: b.Span, Percent: b.Percent, BudgetUSD: b.Limit.USD(), SpentUSD: b.Spent.USD(), ResetsAt: b.ResetsAt}
	if b.AgentID != "" {
		agent, err := lookup.One[models.Agent](n.core.Read(ctx).Where("id = ?", b.AgentID))
		if err != nil {
			return err
		}
		owner, message.Data.AgentID = "A deleted agent", b.AgentID
		if agent != nil {
			owner = fmt.Sprintf("Agent %q", slackEscaped(agent.Name))
			message.Data.AgentName = agent.Name
			message.Data.URL += "agents/" + agent.ID
		}
	}
	budget := "its budget of " + b.Limit.String() + " a " + b.Span
	if b.ResetsAt == nil {
		data.LeaseID, budget = args.SubjectID, "a lease's budget of "+b.Limit.String()
	}
	message.Data.budgetData = data
	message.Text = fmt.Sprintf("%s has reached %d%% of %s, with %s spent.", owner, b.Percent, slackEscaped(budget), slackEscaped(b.Spent.String()))
	if args.Topic == BudgetSpent {
		message.Text += " Calls under that budget are refused."
	}
	return nil
}
