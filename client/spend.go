package client

import (
	"context"
	"io"
	"net/http"
	"net/url"
)

// SpendQuery asks who or what spent the money. The zero one is this month's, by agent.
type SpendQuery struct {
	// From and To are days, months or years in UTC, such as 2030-01-31, 2030-01 or 2030. Both are inclusive.
	From, To string
	// Month stands for both.
	Month string
	// By is agent, model or day.
	By string
}

// SpendSum is some calls through Shroud.
type SpendSum struct {
	Requests int64   `json:"requests"`
	Tokens   int64   `json:"tokens"`
	CostUSD  float64 `json:"cost_usd"`
	// UnpricedRequests counts the calls whose cost is missing from CostUSD.
	UnpricedRequests int64 `json:"unpriced_requests"`
}

// SpendRow is one agent, model or day.
type SpendRow struct {
	AgentID      string `json:"agent_id,omitempty"`
	AgentName    string `json:"agent_name,omitempty"`
	AgentDeleted bool   `json:"agent_deleted,omitempty"`
	// Model is empty for calls that named none.
	Model string `json:"model,omitempty"`
	Date  string `json:"date,omitempty"`
	// Rest is set on a last row that stands for all those beyond the server's limit.
	Rest bool `json:"rest,omitempty"`
	SpendSum
}

// SpendReport has rows that add up to its total.
type SpendReport struct {
	// From and To are dates.
	From  string     `json:"from"`
	To    string     `json:"to"`
	By    string     `json:"by"`
	Rows  []SpendRow `json:"rows"`
	Total SpendSum   `json:"total"`
}

func (q SpendQuery) path(format string) string {
	return "/v1/org/spend?" + url.Values{"from": {q.From}, "to": {q.To}, "month": {q.Month}, "by": {q.By}, "format": {format}}.Encode()
}

// OrgSpend reaches back for good, and takes in deleted agents.
func (c *Client) OrgSpend(ctx context.Context, q SpendQuery) (*SpendReport, error) {
	return call[SpendReport](ctx, c, http.MethodGet, q.path("json"), nil)
}

// ExportSpend writes the rows of OrgSpend as CSV, with exact amounts.
func (c *Client) ExportSpend(ctx context.Context, q SpendQuery, csv io.Writer) error {
	_, err := send[struct{}](ctx, c, request{method: http.MethodGet, path: q.path("csv"), download: csv})
	return err
}
