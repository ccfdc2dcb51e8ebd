package client

import (
	"context"
	"net/http"
	"time"
)

// CallEvent is one call through Shroud. It never holds a prompt, an answer or a key.
type CallEvent struct {
	ID       string `json:"id"`
	OrgID    string `json:"org_id"`
	AgentID  string `json:"agent_id"`
	Provider string `json:"provider"`
	Model    string `json:"model"`
	// Action is allowed if the call left for Bankr, and blocked if Shroud refused it.
	Action         string `json:"action"`
	RequestTokens  int64  `json:"request_tokens"`
	ResponseTokens int64  `json:"response_tokens"`
	LatencyMS      int64  `json:"latency_ms"`
	// PolicyViolations names the limit that refused it.
	PolicyViolations []string     `json:"policy_violations"`
	Metadata         CallMetadata `json:"metadata"`
	Timestamp        time.Time    `json:"timestamp"`
	// CostUSD is nil for a call that has no price, or was on the caller's own key.
	CostUSD *float64 `json:"cost_usd"`
	// Status is the HTTP status that the agent got; zero if its server or node died.
	Status  int     `json:"status"`
	LeaseID *string `json:"lease_id"`
	// Reason says why it failed.
	Reason string `json:"reason"`
}

// CallMetadata is the rest of what is known of a call.
type CallMetadata struct {
	AgentName string `json:"agent_name,omitempty"`
	Route     string `json:"route,omitempty"`
	KeySource string `json:"key_source,omitempty"`
	Failed    bool   `json:"failed"`
	// These are from Bankr's error.
	ErrorType string `json:"error_type,omitempty"`
	ErrorCode string `json:"error_code,omitempty"`
	Estimated bool   `json:"estimated,omitempty"`
	Unpriced  bool   `json:"unpriced,omitempty"`
	// WaitedMS is how long other calls' holds were in its way.
	WaitedMS int64 `json:"waited_ms,omitempty"`
	// Calls is above one where a flood was folded into this event, which then has their sums.
	Calls int64 `json:"calls"`
}

// Activity is a page of calls, newest first. Total counts all that match.
type Activity struct {
	Events  []CallEvent `json:"events"`
	Total   int64       `json:"total"`
	HasMore bool        `json:"has_more"`
}

// ActivityFilter narrows the call log.
type ActivityFilter struct {
	AgentID string
	// Action is allowed or blocked, and Outcome ok or failed.
	Action, Outcome string
	// Model is part of a name.
	Model string
	// From and To are RFC 3339 times or dates, and both are inclusive.
	From, To string
}

// ListActivity searches the call log. An agent sees only its own calls.
func (c *Client) ListActivity(ctx context.Context, f ActivityFilter, page Page) (*Activity, error) {
	query := page.query("agent_id", f.AgentID, "action", f.Action, "outcome", f.Outcome, "model", f.Model, "from", f.From, "to", f.To)
	return call[Activity](ctx, c, http.MethodGet, "/v1/shroud/activity"+query, nil)
}
