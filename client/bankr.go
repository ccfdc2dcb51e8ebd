package client

import (
	"context"
	"net/http"
	"time"
)

// BankrStatus is how Keyvend stands with Bankr's partner API.
type BankrStatus struct {
	// CallsPerMinute is Bankr's allowance for the whole installation; nil while it is unknown.
	CallsPerMinute *int `json:"calls_per_minute"`
	// AllowanceSource is "stated" by the operator, "learned" from a 429, or "unknown".
	AllowanceSource string     `json:"allowance_source"`
	LearnedAt       *time.Time `json:"learned_at"`
	// UnreconciledWallets are the organisation's wallets whose key list cannot be read.
	UnreconciledWallets []UnreconciledWallet `json:"unreconciled_wallets"`
	HasMore             bool                 `json:"has_more"`
}

// UnreconciledWallet is a wallet in which a lost key would go unseen.
type UnreconciledWallet struct {
	WalletID     string    `json:"wallet_id"`
	LastError    string    `json:"last_error"`
	FailingSince time.Time `json:"failing_since"`
}

// BankrStatus returns the allowance, and a page of the unreconciled wallets.
func (c *Client) BankrStatus(ctx context.Context, page Page) (*BankrStatus, error) {
	return call[BankrStatus](ctx, c, http.MethodGet, "/v1/org/bankr-status"+page.query(), nil)
}

// ForgetWallet stops checking an unreconciled wallet. It takes an owner.
func (c *Client) ForgetWallet(ctx context.Context, walletID string) error {
	return c.delete(ctx, route("/v1/org/bankr-wallets/%s", walletID))
}
