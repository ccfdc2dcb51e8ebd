package client

import (
	"context"
	"encoding/json"
	"net/http"
	"time"
)

// AuditEvent records one change or refusal.
type AuditEvent struct {
	ID           string          `json:"id"`
	OrgID        string          `json:"org_id"`
	Action       string          `json:"action"`
	ActorType    string          `json:"actor_type"`
	ActorID      string          `json:"actor_id"`
	ActorName    string          `json:"actor_name"`
	ResourceType string          `json:"resource_type"`
	ResourceID   string          `json:"resource_id"`
	IPAddress    string          `json:"ip_address"`
	Details      json.RawMessage `json:"details"`
	CreatedAt    time.Time       `json:"created_at"`
	// Metadata and Timestamp repeat the two above, as newer 1Claw clients read them.
	Metadata  json.RawMessage `json:"metadata"`
	Timestamp time.Time       `json:"timestamp"`
}

// AuditList is a page of events, newest first. Count is the page's length.
type AuditList struct {
	Events  []AuditEvent `json:"events"`
	Count   int          `json:"count"`
	HasMore bool         `json:"has_more"`
}

// AuditFilter narrows the log. Action may be a prefix such as bankr_key, each id
// may be its start or a name, and From and To are dates or RFC 3339 times.
type AuditFilter struct {
	Action, ActorID, ResourceID, From, To string
	// AgentID is the agent concerned, whoever acted.
	AgentID string
}

// ListAuditEvents searches the organisation's audit log.
func (c *Client) ListAuditEvents(ctx context.Context, f AuditFilter, page Page) (*AuditList, error) {
	query := page.query("action", f.Action, "actor_id", f.ActorID, "resource_id", f.ResourceID, "agent_id", f.AgentID, "from", f.From, "to", f.To)
	return call[AuditList](ctx, c, http.MethodGet, "/v1/audit/events"+query, nil)
}
