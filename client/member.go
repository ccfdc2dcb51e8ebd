package client

import (
	"context"
	"net/http"
)

// MemberList is a page of the organisation's people.
type MemberList struct {
	Members []Member `json:"members"`
	HasMore bool     `json:"has_more"`
}

// ListMembers returns the organisation's people.
func (c *Client) ListMembers(ctx context.Context, page Page) (*MemberList, error) {
	return call[MemberList](ctx, c, http.MethodGet, "/v1/org/members"+page.query(), nil)
}
