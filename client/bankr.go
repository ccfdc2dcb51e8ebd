package client

import (
	"context"
	"net/http"
	"time"
)

// BankrConfig is all that is shown of an organisation's partner key and wallets.
type BankrConfig struct {
	// Configured means that it has stored a partner key of its own.
	Configured       bool       `json:"configured"`
	UsingOperatorKey bool       `json:"using_platform_fallback"`
	PartnerKeyPrefix string     `json:"partner_key_prefix"`
	DefaultWalletID  string     `json:"default_wallet_id"`
	UpdatedAt        *time.Time `json:"updated_at"`
	// LentWalletIDs is the wallets that the operator lends it.
	LentWalletIDs []string `json:"lent_wallet_ids"`
}

// BankrConfig never has the partner key.
func (c *Client) BankrConfig(ctx context.Context) (*BankrConfig, error) {
	return call[BankrConfig](ctx, c, http.MethodGet, "/v1/org/bankr-config", nil)
}

// BankrStatus is how Keyvend stands with Bankr's partner API.
type BankrStatus struct {
	// CallsPerMinute is Bankr's allowance for the whole installation; nil while it is unknown.
	CallsPerMinute *int `json:"calls_per_minute"`
	// AllowanceSource is "stated" by the operator, "learned" from a 429, or "unknown".
	AllowanceSource string     `json:"allowance_source"`
	LearnedAt       *time.Time `json:"learned_at"`
	// UnreconciledWallets are the organisation's wallets whose key list cannot be read, or may hide a live key.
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

// ForeignKey is a live key, in one of the organisation's wallets, that is named as another installation's.
type ForeignKey struct {
	Installation string    `json:"installation"`
	WalletID     string    `json:"wallet_id"`
	BankrKeyID   string    `json:"bankr_key_id"`
	FoundAt      time.Time `json:"found_at"`
}

// ForeignKeyList is a page of foreign keys.
type ForeignKeyList struct {
	Keys    []ForeignKey `json:"keys"`
	HasMore bool         `json:"has_more"`
	// ExpectedInstallations are those whose keys are not listed.
	ExpectedInstallations []string `json:"expected_installations"`
}

// ListForeignKeys returns the keys that an admin has yet to decide about.
func (c *Client) ListForeignKeys(ctx context.Context, page Page) (*ForeignKeyList, error) {
	return call[ForeignKeyList](ctx, c, http.MethodGet, "/v1/org/bankr-keys/foreign"+page.query(), nil)
}

// RevokeForeignKeys starts to revoke an installation's listed keys, and says how many.
func (c *Client) RevokeForeignKeys(ctx context.Context, installation string) (*Revoked, error) {
	return call[Revoked](ctx, c, http.MethodPost, route("/v1/org/bankr-keys/foreign/%s/revoke", installation), nil)
}

// ExpectInstallation leaves an installation's keys alone and unlisted, later ones too.
func (c *Client) ExpectInstallation(ctx context.Context, installation string) error {
	_, err := call[struct{}](ctx, c, http.MethodPut, route("/v1/org/expected-installations/%s", installation), nil)
	return err
}

// StopExpectingInstallation has an installation's live keys listed again.
func (c *Client) StopExpectingInstallation(ctx context.Context, installation string) error {
	return c.delete(ctx, route("/v1/org/expected-installations/%s", installation))
}
