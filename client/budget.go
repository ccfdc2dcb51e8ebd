package client

import (
	"context"
	"net/http"
	"net/url"
	"strconv"
	"time"
)

// OrgBudget is the organisation's budgets and spend. Zero is no limit.
type OrgBudget struct {
	DailyBudgetUSD   float64 `json:"daily_budget_usd"`
	MonthlyBudgetUSD float64 `json:"monthly_budget_usd"`
	// These two are added to the budgets, for the present day and month.
	TopUpTodayUSD     float64 `json:"top_up_today_usd"`
	TopUpThisMonthUSD float64 `json:"top_up_this_month_usd"`
	SpentTodayUSD     float64 `json:"spent_today_usd"`
	SpentThisMonthUSD float64 `json:"spent_this_month_usd"`
	// UnpricedThisMonth counts the calls whose cost is unknown, and so in neither sum.
	UnpricedThisMonth int64 `json:"unpriced_requests_this_month"`
}

// OrgBudgetFields sets the organisation's budgets. A nil one stays as it is, and zero removes it.
type OrgBudgetFields struct {
	DailyBudgetUSD   *float64 `json:"daily_budget_usd,omitempty"`
	MonthlyBudgetUSD *float64 `json:"monthly_budget_usd,omitempty"`
}

// Limit is one budget or request limit, with what has been used of it.
type Limit struct {
	// Scope is organization, agent or lease, and ScopeID its id.
	Scope     string `json:"scope"`
	ScopeID   string `json:"scope_id"`
	AgentName string `json:"agent_name,omitempty"`
	// Setting is the field that holds it, such as daily_budget_usd.
	Setting string `json:"setting"`
	// Unit is usd or requests.
	Unit      string  `json:"unit"`
	Limit     float64 `json:"limit"`
	Used      float64 `json:"used"`
	Remaining float64 `json:"remaining"`
	// TopUp is the part of Limit that lasts only until it resets.
	TopUp float64 `json:"top_up,omitempty"`
	// Held is the worst case of the calls that are under way.
	Held float64 `json:"held"`
	// ResetsAt is nil for a lease's budget.
	ResetsAt *time.Time `json:"resets_at"`
}

// AgentBudget is an agent's spend, and every limit that applies to it.
type AgentBudget struct {
	AgentID string `json:"agent_id"`
	// RemainingUSD is the least that any budget leaves its next call; nil if there is none.
	RemainingUSD      *float64 `json:"remaining_usd"`
	SpentTodayUSD     float64  `json:"spent_today_usd"`
	SpentThisMonthUSD float64  `json:"spent_this_month_usd"`
	UnpricedThisMonth int64    `json:"unpriced_requests_this_month"`
	Limits            []Limit  `json:"limits"`
}

// Spend is the cost of one day, or of one model.
type Spend struct {
	Date             string  `json:"date,omitempty"`
	Model            string  `json:"model,omitempty"`
	Requests         int64   `json:"requests"`
	CostUSD          float64 `json:"cost_usd"`
	UnpricedRequests int64   `json:"unpriced_requests"`
}

// OrgUsage is the organisation's spend by day, and this month's by model.
type OrgUsage struct {
	Days            []Spend `json:"days"`
	ModelsThisMonth []Spend `json:"models_this_month"`
}

// Price is in dollars: for a million tokens, or for one image. A nil one is unknown.
type Price struct {
	Model         string   `json:"model"`
	InputUSD      *float64 `json:"input_usd"`
	OutputUSD     *float64 `json:"output_usd"`
	CacheReadUSD  *float64 `json:"cache_read_usd"`
	CacheWriteUSD *float64 `json:"cache_write_usd"`
	ImageUSD      *float64 `json:"image_usd"`
	// The server sets these. ImageOutputUSD is for a million tokens of a generated
	// image, and Source is bankr or operator.
	ImageOutputUSD *float64 `json:"image_output_usd,omitempty"`
	Source         string   `json:"source,omitempty"`
	// Overruled is set on an operator's price for tokens that Bankr has since listed a price for. Bankr's is used.
	Overruled bool      `json:"overruled,omitempty"`
	UpdatedAt time.Time `json:"updated_at,omitzero"`
}

// PriceList is a page of prices, the organisation's own first.
type PriceList struct {
	Prices  []Price `json:"prices"`
	HasMore bool    `json:"has_more"`
}

// OrgBudget returns the organisation's budgets and spend.
func (c *Client) OrgBudget(ctx context.Context) (*OrgBudget, error) {
	return call[OrgBudget](ctx, c, http.MethodGet, "/v1/org/budget", nil)
}

// SetOrgBudget changes the organisation's budgets.
func (c *Client) SetOrgBudget(ctx context.Context, fields OrgBudgetFields) (*OrgBudget, error) {
	return call[OrgBudget](ctx, c, http.MethodPut, "/v1/org/budget", fields)
}

// AgentBudget returns what an agent has left. An agent may read its own.
func (c *Client) AgentBudget(ctx context.Context, agentID string) (*AgentBudget, error) {
	return call[AgentBudget](ctx, c, http.MethodGet, route("/v1/agents/%s/budget", agentID), nil)
}

// OrgUsage covers that many days, today included.
func (c *Client) OrgUsage(ctx context.Context, days int) (*OrgUsage, error) {
	return call[OrgUsage](ctx, c, http.MethodGet, "/v1/org/usage?days="+strconv.Itoa(days), nil)
}

// ListPrices returns what models cost.
func (c *Client) ListPrices(ctx context.Context, page Page) (*PriceList, error) {
	return call[PriceList](ctx, c, http.MethodGet, "/v1/org/prices"+page.query(), nil)
}

// SetPrice gives a model a price that Bankr does not list.
func (c *Client) SetPrice(ctx context.Context, price Price) (*Price, error) {
	return call[Price](ctx, c, http.MethodPut, "/v1/org/prices", price)
}

// RemovePrice drops the organisation's own price for a model.
func (c *Client) RemovePrice(ctx context.Context, model string) error {
	return c.delete(ctx, "/v1/org/prices?model="+url.QueryEscape(model))
}
