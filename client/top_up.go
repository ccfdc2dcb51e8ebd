package client

import (
	"context"
	"net/http"
)

// TopUp is more money for the present day and month.
type TopUp struct {
	AmountUSD float64 `json:"amount_usd"`
	// Scope is whose budgets an agent asks about: agent, which is the default, or organization.
	Scope string `json:"scope,omitempty"`
}

// TopUpAgent adds to an agent's daily and monthly budgets, for the present day and month.
func (c *Client) TopUpAgent(ctx context.Context, agentID string, amountUSD float64) (*AgentBudget, error) {
	return call[AgentBudget](ctx, c, http.MethodPost, route("/v1/agents/%s/budget/top-ups", agentID), TopUp{AmountUSD: amountUSD})
}

// TopUpOrg is TopUpAgent for the organisation's budgets.
func (c *Client) TopUpOrg(ctx context.Context, amountUSD float64) (*OrgBudget, error) {
	return call[OrgBudget](ctx, c, http.MethodPost, "/v1/org/budget/top-ups", TopUp{AmountUSD: amountUSD})
}

// RemoveAgentTopUps takes back an agent's top-ups of the present day and month.
func (c *Client) RemoveAgentTopUps(ctx context.Context, agentID string) (*AgentBudget, error) {
	return call[AgentBudget](ctx, c, http.MethodDelete, route("/v1/agents/%s/budget/top-ups", agentID), nil)
}

// RemoveOrgTopUps is RemoveAgentTopUps for the organisation's budgets.
func (c *Client) RemoveOrgTopUps(ctx context.Context) (*OrgBudget, error) {
	return call[OrgBudget](ctx, c, http.MethodDelete, "/v1/org/budget/top-ups", nil)
}

// RequestTopUp asks a person, as an agent, for a top-up.
func (c *Client) RequestTopUp(ctx context.Context, topUp TopUp, reason string) (*Approval, error) {
	return call[Approval](ctx, c, http.MethodPost, "/v1/approvals/request", struct {
		Action  string `json:"action"`
		Summary TopUp  `json:"summary"`
		Reason  string `json:"reason"`
	}{ActionBudgetTopUp, topUp, reason})
}
