package client

import (
	"context"
	"net/http"
	"time"
)

// Factor is one of a person's second factors.
type Factor struct {
	ID string `json:"id"`
	// Kind is passkey, or totp for an authenticator app.
	Kind string `json:"kind"`
	Name string `json:"name"`
	// Site is the one host name at which a passkey works.
	Site       string     `json:"site,omitempty"`
	LastUsedAt *time.Time `json:"last_used_at"`
	CreatedAt  time.Time  `json:"created_at"`
}

// FactorList has the calling person's factors, oldest first.
type FactorList struct {
	Factors           []Factor `json:"factors"`
	RecoveryCodesLeft int64    `json:"recovery_codes_left"`
}

// NewApp is what to give an authenticator app. The server shows it this once.
type NewApp struct {
	OTPAuthURI string `json:"otpauth_uri"`
	Secret     string `json:"secret"`
}

// RecoveryCodes each stand in for a factor, once. The server shows them this once.
type RecoveryCodes struct {
	Codes []string `json:"recovery_codes"`
}

// FinishSignIn takes the MFAToken of SignIn, and an app's code or a recovery code.
func (c *Client) FinishSignIn(ctx context.Context, mfaToken, code string) (*Token, error) {
	return send[Token](ctx, c, request{method: http.MethodPost, path: "/v1/auth/mfa/verify", public: true, body: struct {
		MFAToken string `json:"mfa_token"`
		Code     string `json:"code"`
	}{mfaToken, code}})
}

// ListFactors returns the calling person's. A passkey is added in the dashboard.
func (c *Client) ListFactors(ctx context.Context) (*FactorList, error) {
	return call[FactorList](ctx, c, http.MethodGet, "/v1/auth/factors", nil)
}

// BeginApp starts adding an authenticator app, and takes a confirmation. FinishApp must follow.
func (c *Client) BeginApp(ctx context.Context) (*NewApp, error) {
	return call[NewApp](ctx, c, http.MethodPost, "/v1/auth/mfa/setup", nil)
}

// FinishApp takes the app's first code. From then on the password alone neither signs in nor confirms.
func (c *Client) FinishApp(ctx context.Context, code string) (*RecoveryCodes, error) {
	return call[RecoveryCodes](ctx, c, http.MethodPost, "/v1/auth/mfa/verify-setup", struct {
		Code string `json:"code"`
	}{code})
}

// RemoveFactor takes a confirmation.
func (c *Client) RemoveFactor(ctx context.Context, factorID string) error {
	return c.delete(ctx, route("/v1/auth/factors/%s", factorID))
}

// RenewRecoveryCodes takes a confirmation, and ends the earlier codes.
func (c *Client) RenewRecoveryCodes(ctx context.Context) (*RecoveryCodes, error) {
	return call[RecoveryCodes](ctx, c, http.MethodPost, "/v1/auth/recovery-codes", nil)
}

// SignOutElsewhere ends all of the person's tokens, this Client's too, and returns a new one. API keys keep working.
func (c *Client) SignOutElsewhere(ctx context.Context) (*Token, error) {
	return call[Token](ctx, c, http.MethodPost, "/v1/auth/sign-out-elsewhere", nil)
}
