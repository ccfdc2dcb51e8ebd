package client

import (
	"context"
	"net/http"
	"time"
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

// SetRole takes viewer, member, admin or owner.
func (c *Client) SetRole(ctx context.Context, memberID, role string) (*Member, error) {
	return call[Member](ctx, c, http.MethodPatch, route("/v1/org/members/%s", memberID), struct {
		Role string `json:"role"`
	}{role})
}

// RemoveMember ends a person's sign-ins, API keys and invitations, and the leases that they took.
func (c *Client) RemoveMember(ctx context.Context, memberID string) error {
	return c.delete(ctx, route("/v1/org/members/%s", memberID))
}

// PasswordReset is a link with which one person can choose a new password, once. The server shows it this once.
type PasswordReset struct {
	URL       string    `json:"url"`
	Email     string    `json:"email"`
	ExpiresAt time.Time `json:"expires_at"`
}

// ResetPassword takes an owner, and a confirmation. The colleague's factors stay.
func (c *Client) ResetPassword(ctx context.Context, memberID string) (*PasswordReset, error) {
	return call[PasswordReset](ctx, c, http.MethodPost, route("/v1/org/members/%s/password-reset", memberID), nil)
}

// Invitation lets whoever has its link join, once.
type Invitation struct {
	ID        string    `json:"id"`
	Role      string    `json:"role"`
	Label     string    `json:"label"`
	CreatedBy string    `json:"created_by"`
	ExpiresAt time.Time `json:"expires_at"`
	CreatedAt time.Time `json:"created_at"`
	// URL is only in the answer of Invite.
	URL string `json:"url,omitempty"`
}

// InvitationList has those that are open, oldest first.
type InvitationList struct {
	Invitations []Invitation `json:"invitations"`
}

// Invite takes an empty role for viewer. The label says whom it is meant for.
func (c *Client) Invite(ctx context.Context, role, label string) (*Invitation, error) {
	return call[Invitation](ctx, c, http.MethodPost, "/v1/org/invitations", struct {
		Role  string `json:"role"`
		Label string `json:"label"`
	}{role, label})
}

// ListInvitations takes an admin.
func (c *Client) ListInvitations(ctx context.Context) (*InvitationList, error) {
	return call[InvitationList](ctx, c, http.MethodGet, "/v1/org/invitations", nil)
}

// WithdrawInvitation makes its link stop working.
func (c *Client) WithdrawInvitation(ctx context.Context, invitationID string) error {
	return c.delete(ctx, route("/v1/org/invitations/%s", invitationID))
}
