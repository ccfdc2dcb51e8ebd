package client

import (
	"context"
	"net/http"
	"time"
)

// Org is an organisation as the operator sees it.
type Org struct {
	ID string `json:"id"`
	// Name is empty unless the operator has made it.
	Name       string `json:"name"`
	IsOperator bool   `json:"is_operator"`
	// OwnerEmail is its oldest owner's, and empty until one has joined.
	OwnerEmail string `json:"owner_email"`
	Members    int64  `json:"members"`
	Agents     int64  `json:"agents"`
	// Paused is also set while it is suspended.
	Paused        bool       `json:"paused"`
	SuspendedAt   *time.Time `json:"suspended_at"`
	SuspendReason string     `json:"suspend_reason,omitempty"`
	Budget        OrgBudget  `json:"budget"`
	// UnconfirmedKeys have ended, but Bankr has not yet said that they are dead.
	LiveKeys        int64        `json:"live_keys"`
	UnconfirmedKeys int64        `json:"unconfirmed_keys"`
	Wallets         []LentWallet `json:"wallets"`
	CreatedAt       time.Time    `json:"created_at"`
}

// LentWallet is one of the operator's wallets, from which one other organisation may lease.
type LentWallet struct {
	WalletID   string    `json:"wallet_id"`
	EVMAddress string    `json:"evm_address"`
	LentAt     time.Time `json:"lent_at"`
}

// OrgList is a page of organisations, the operator's first.
type OrgList struct {
	Orgs    []Org `json:"orgs"`
	HasMore bool  `json:"has_more"`
}

// InvitedOrg holds the link for an organisation's first owner, which the server shows this once.
type InvitedOrg struct {
	Org                 Org       `json:"org"`
	InvitationURL       string    `json:"invitation_url"`
	InvitationExpiresAt time.Time `json:"invitation_expires_at"`
}

// CreateOrg takes an owner of the operator's organisation, as all the calls on organisations do.
func (c *Client) CreateOrg(ctx context.Context, name string) (*InvitedOrg, error) {
	return call[InvitedOrg](ctx, c, http.MethodPost, "/v1/orgs", struct {
		Name string `json:"name"`
	}{name})
}

// ListOrgs returns the organisations, with their spend and their live keys.
func (c *Client) ListOrgs(ctx context.Context, page Page) (*OrgList, error) {
	return call[OrgList](ctx, c, http.MethodGet, "/v1/orgs"+page.query(), nil)
}

// GetOrg returns one of ListOrgs.
func (c *Client) GetOrg(ctx context.Context, orgID string) (*Org, error) {
	return call[Org](ctx, c, http.MethodGet, route("/v1/orgs/%s", orgID), nil)
}

// InviteOrgOwner replaces the link of an organisation that nobody has joined. For any other it is ErrConflict.
func (c *Client) InviteOrgOwner(ctx context.Context, orgID string) (*InvitedOrg, error) {
	return call[InvitedOrg](ctx, c, http.MethodPost, route("/v1/orgs/%s/invitation", orgID), nil)
}

// SuspendOrg is a pause that the organisation's own admins cannot lift. They see the reason.
func (c *Client) SuspendOrg(ctx context.Context, orgID, reason string) (*Org, error) {
	return call[Org](ctx, c, http.MethodPost, route("/v1/orgs/%s/suspend", orgID), reasoned{reason})
}

// ResumeOrg lifts a suspension. A pause that the organisation has made itself stays.
func (c *Client) ResumeOrg(ctx context.Context, orgID string) (*Org, error) {
	return call[Org](ctx, c, http.MethodPost, route("/v1/orgs/%s/resume", orgID), nil)
}

// LendWallet lets an organisation, and nobody else, lease from one of the operator's wallets.
func (c *Client) LendWallet(ctx context.Context, orgID, walletID string) (*Org, error) {
	return call[Org](ctx, c, http.MethodPut, route("/v1/orgs/%s/wallets/%s", orgID, walletID), nil)
}

// LendNewWallet has Bankr make an empty wallet, and lends that.
func (c *Client) LendNewWallet(ctx context.Context, orgID string) (*Org, error) {
	return call[Org](ctx, c, http.MethodPost, route("/v1/orgs/%s/wallets", orgID), nil)
}

// TakeWalletBack ends the lending, and revokes the organisation's keys to that wallet.
func (c *Client) TakeWalletBack(ctx context.Context, orgID, walletID string) (*Org, error) {
	return call[Org](ctx, c, http.MethodDelete, route("/v1/orgs/%s/wallets/%s", orgID, walletID), nil)
}
