package client

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"time"
)

// LeaseRequest asks for a key. The zero value takes every default.
type LeaseRequest struct {
	TTLSeconds  *int              `json:"ttl_seconds,omitempty"`
	WalletID    string            `json:"wallet_id,omitempty"`
	Permissions PermissionRequest `json:"permissions,omitzero"`
	// BudgetUSD is for the lease's whole life; zero is no limit.
	BudgetUSD float64 `json:"budget_usd,omitempty"`
	// WithholdKey keeps the key from a person, so that the lease counts as shown to nobody.
	WithholdKey bool `json:"withhold_key,omitempty"`
	// WithProxyToken adds one to the answer, so that one confirmation serves for both.
	WithProxyToken bool `json:"with_proxy_token,omitempty"`
	// IdempotencyKey makes a repeat return the same lease. Left empty, each call gets its own.
	IdempotencyKey string `json:"-"`
}

// PermissionRequest defaults to a read-only key for the LLM gateway alone.
type PermissionRequest struct {
	LLMGatewayEnabled *bool `json:"llm_gateway_enabled,omitempty"`
	AgentAPIEnabled   *bool `json:"agent_api_enabled,omitempty"`
	ReadOnly          *bool `json:"read_only,omitempty"`
	// WalletAPIEnabled without ReadOnly needs an agent at AccessFull, or an admin.
	WalletAPIEnabled *bool `json:"wallet_api_enabled,omitempty"`
}

// KeyPermissions is what a leased key may do at Bankr.
type KeyPermissions struct {
	LLMGatewayEnabled bool `json:"llm_gateway_enabled"`
	AgentAPIEnabled   bool `json:"agent_api_enabled"`
	ReadOnly          bool `json:"read_only"`
	WalletAPIEnabled  bool `json:"wallet_api_enabled"`
}

// IssuedLease is a new or renewed lease.
type IssuedLease struct {
	LeaseID   string    `json:"lease_id"`
	WalletID  string    `json:"wallet_id"`
	ExpiresAt time.Time `json:"expires_at"`
	Status    string    `json:"status"`
	BudgetUSD float64   `json:"budget_usd,omitempty"`
	// APIKey is set only for a person, and not in the answer to a repeat.
	APIKey string `json:"api_key,omitempty"`
	// ProxyToken is set if the request was WithProxyToken, and the server knows that field.
	ProxyToken *ProxyToken `json:"proxy_token,omitempty"`
}

// Lease is the loan of one key. It never holds the key.
type Lease struct {
	ID          string         `json:"id"`
	AgentID     string         `json:"agent_id"`
	WalletID    string         `json:"wallet_id"`
	BankrKeyID  string         `json:"bankr_key_id"`
	Permissions KeyPermissions `json:"permissions"`
	BudgetUSD   float64        `json:"budget_usd,omitempty"`
	// Status is pending, active, revoking, revoked or failed.
	Status      string     `json:"status"`
	TakenByType string     `json:"taken_by_type"`
	ExpiresAt   time.Time  `json:"expires_at"`
	CreatedAt   time.Time  `json:"created_at"`
	EndedAt     *time.Time `json:"ended_at,omitempty"`
	EndReason   string     `json:"end_reason,omitempty"`
	LastError   string     `json:"last_error,omitempty"`
	// Purpose is set on a key that was made for one thing alone: approval, spending_rule or balances.
	Purpose string `json:"purpose,omitempty"`
	// ApprovalID goes with the first of those.
	ApprovalID string `json:"approval_id,omitempty"`
	// Automatic is set if Shroud took it. When it is idle, it may be ended to make room in a full wallet.
	Automatic bool `json:"automatic,omitempty"`
	// KeyShown is set if a person was given its key.
	KeyShown bool `json:"key_shown,omitempty"`
	// Bill is nil unless Bankr's figure for its key has been read.
	Bill *LeaseBill `json:"bill,omitempty"`
}

// LeaseBill is Keyvend's sum for a lease beside Bankr's. The lease is charged SettledUSD plus AdjustmentUSD.
type LeaseBill struct {
	SettledUSD float64 `json:"settled_usd"`
	// BilledUSD is the highest figure that Bankr has given.
	BilledUSD     float64   `json:"billed_usd"`
	AdjustmentUSD float64   `json:"adjustment_usd"`
	ReadAt        time.Time `json:"read_at"`
}

// LeaseList is a page of leases.
type LeaseList struct {
	Leases  []Lease `json:"leases"`
	HasMore bool    `json:"has_more"`
}

// Revoked counts the leases that a revoke-all ended.
type Revoked struct {
	Revoked int `json:"revoked"`
}

// ProxyToken works only at Shroud, with one lease, while that lives.
type ProxyToken struct {
	Token string `json:"token"`
	// RenewableUntil is the latest that the lease can end, as its agent's settings and policies stand.
	RenewableUntil time.Time `json:"renewable_until,omitzero"`
}

// LeaseBankrKey has a key made for an agent. If the connection fails it tries
// twice more, under the same Idempotency-Key, so that at most one lease results.
func (c *Client) LeaseBankrKey(ctx context.Context, agentID string, lease LeaseRequest) (*IssuedLease, error) {
	r := request{method: http.MethodPost, path: route("/v1/agents/%s/bankr-keys/lease", agentID), body: lease}
	r = r.once(cmp.Or(lease.IdempotencyKey, rand.Text()))
	for try := 1; ; try++ {
		issued, err := send[IssuedLease](ctx, c, r)
		if _, answered := errors.AsType[*Error](err); err == nil || answered || try == 3 {
			return issued, err
		}
		if pause(ctx, time.Duration(try)*250*time.Millisecond) != nil {
			return nil, err
		}
	}
}

// ListBankrKeys returns an agent's active leases, or all of them, newest first.
func (c *Client) ListBankrKeys(ctx context.Context, agentID string, includeEnded bool, page Page) (*LeaseList, error) {
	status := ""
	if includeEnded {
		status = "all"
	}
	return call[LeaseList](ctx, c, http.MethodGet, route("/v1/agents/%s/bankr-keys", agentID)+page.query("status", status), nil)
}

// RevokeBankrKey ends a lease, named by its id or a prefix of 8 characters or more.
func (c *Client) RevokeBankrKey(ctx context.Context, agentID, leaseID string) error {
	return c.delete(ctx, route("/v1/agents/%s/bankr-keys/%s", agentID, leaseID))
}

// RenewBankrKey makes a lease end ttlSeconds from now; nil takes the default.
func (c *Client) RenewBankrKey(ctx context.Context, agentID, leaseID string, ttlSeconds *int) (*IssuedLease, error) {
	return call[IssuedLease](ctx, c, http.MethodPost, route("/v1/agents/%s/bankr-keys/%s/renew", agentID, leaseID), LeaseRequest{TTLSeconds: ttlSeconds})
}

// ProxyToken returns a credential to give to a program in place of the agent's key.
func (c *Client) ProxyToken(ctx context.Context, agentID, leaseID string) (*ProxyToken, error) {
	return call[ProxyToken](ctx, c, http.MethodPost, route("/v1/agents/%s/bankr-keys/%s/proxy-token", agentID, leaseID), nil)
}

// RevokeAllBankrKeys ends an agent's leases and turns off its auto_lease.
func (c *Client) RevokeAllBankrKeys(ctx context.Context, agentID string) (*Revoked, error) {
	return call[Revoked](ctx, c, http.MethodPost, route("/v1/agents/%s/bankr-keys/revoke-all", agentID), nil)
}

// RevokeOrgBankrKeys is RevokeAllBankrKeys for every agent of the organisation.
func (c *Client) RevokeOrgBankrKeys(ctx context.Context) (*Revoked, error) {
	return call[Revoked](ctx, c, http.MethodPost, "/v1/org/bankr-keys/revoke-all", nil)
}
