package client

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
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
	// Cursor is its place in the log, for AuditEventsAfter.
	Cursor string `json:"cursor"`
}

// AuditList is a page of events. Count is the page's length.
type AuditList struct {
	Events  []AuditEvent `json:"events"`
	Count   int          `json:"count"`
	HasMore bool         `json:"has_more"`
	// NextCursor is for the next call of AuditEventsAfter. It is set on an empty page too.
	NextCursor string `json:"next_cursor"`
}

// AuditFilter narrows the log. Action may be a prefix such as bankr_key, each id
// may be its start or a name, and From and To are dates or RFC 3339 times.
type AuditFilter struct {
	Action, ActorID, ResourceID, From, To string
	// AgentID is the agent concerned, whoever acted.
	AgentID string
}

func (f AuditFilter) query(page Page) string {
	return page.query("action", f.Action, "actor_id", f.ActorID, "resource_id", f.ResourceID, "agent_id", f.AgentID, "from", f.From, "to", f.To)
}

// ListAuditEvents searches the organisation's audit log, newest first.
func (c *Client) ListAuditEvents(ctx context.Context, f AuditFilter, page Page) (*AuditList, error) {
	return call[AuditList](ctx, c, http.MethodGet, "/v1/audit/events"+f.query(page), nil)
}

// AuditEventsAfter returns up to limit events that follow a cursor, oldest first. Start with
// the empty cursor and go on with each NextCursor, and every event comes exactly once.
func (c *Client) AuditEventsAfter(ctx context.Context, f AuditFilter, cursor string, limit int) (*AuditList, error) {
	found, err := call[AuditList](ctx, c, http.MethodGet, "/v1/audit/events"+f.query(Page{Limit: limit})+"&after="+url.QueryEscape(cursor), nil)
	if err == nil && found.NextCursor == "" {
		return nil, errors.New("this server is too old to follow its audit log; upgrade it")
	}
	return found, err
}

// ExportAuditEvents writes every match, newest first, as "csv" or "jsonl". After an error, what it wrote is not the whole.
func (c *Client) ExportAuditEvents(ctx context.Context, f AuditFilter, format string, to io.Writer) error {
	path := "/v1/audit/export" + f.query(Page{}) + "&format=" + url.QueryEscape(format)
	_, err := send[struct{}](ctx, c, request{method: http.MethodGet, path: path, download: to})
	return err
}
