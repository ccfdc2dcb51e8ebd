package client

import (
	"context"
	"errors"
	"net/http"
	"time"
)

// Token is a JWT. A person's names the person; an agent's is an AgentToken.
type Token struct {
	AccessToken string `json:"access_token"`
	TokenType   string `json:"token_type"`
	ExpiresIn   int    `json:"expires_in"`
	Email       string `json:"email,omitempty"`
	UserID      string `json:"user_id,omitempty"`
	OrgID       string `json:"org_id"`
	// MFARequired is set in place of the rest for a person with a second factor. FinishSignIn takes the MFAToken.
	MFARequired bool   `json:"mfa_required,omitempty"`
	MFAToken    string `json:"mfa_token,omitempty"`
}

// AgentToken is what an ocv_ key is exchanged for.
type AgentToken struct {
	Token
	AgentID      string       `json:"agent_id"`
	VaultIDs     []string     `json:"vault_ids"`
	Entitlements Entitlements `json:"entitlements"`
}

// Entitlements tells 1Claw's MCP server which tools to show.
type Entitlements struct {
	IntentsAPI bool `json:"intents_api"`
}

// Member is a person.
type Member struct {
	ID          string    `json:"id"`
	Email       string    `json:"email"`
	DisplayName string    `json:"display_name"`
	Role        string    `json:"role"`
	OrgID       string    `json:"org_id"`
	CreatedAt   time.Time `json:"created_at"`
	// ConfirmsWith is ByPassword or the like. Only Me has it, and only for a person who can confirm.
	ConfirmsWith string `json:"confirms_with,omitempty"`
}

// Health is "healthy" or "degraded".
type Health struct {
	Status  string `json:"status"`
	Version string `json:"version"`
}

// DeviceLogin is a sign-in that a person has yet to confirm in a browser.
type DeviceLogin struct {
	DeviceCode              string `json:"device_code"`
	UserCode                string `json:"user_code"`
	VerificationURI         string `json:"verification_uri"`
	VerificationURIComplete string `json:"verification_uri_complete"`
	ExpiresIn               int    `json:"expires_in"`
	Interval                int    `json:"interval"`
}

// Health needs no credential.
func (c *Client) Health(ctx context.Context) (*Health, error) {
	return send[Health](ctx, c, request{method: http.MethodGet, path: "/v1/health", public: true})
}

// SignIn returns a token to make another Client with, or one that is MFARequired.
func (c *Client) SignIn(ctx context.Context, email, password string) (*Token, error) {
	return send[Token](ctx, c, request{method: http.MethodPost, path: "/v1/auth/token", public: true, body: struct {
		Email    string `json:"email"`
		Password string `json:"password"`
	}{email, password}})
}

// SignOut ends this Client's token on the server.
func (c *Client) SignOut(ctx context.Context) error { return c.delete(ctx, "/v1/auth/token") }

// Me returns the calling person. An agent calls GetAgent with Self.
func (c *Client) Me(ctx context.Context) (*Member, error) {
	return call[Member](ctx, c, http.MethodGet, "/v1/auth/me", nil)
}

// StartDeviceLogin returns the code and the address to show to a person.
func (c *Client) StartDeviceLogin(ctx context.Context, clientID string) (*DeviceLogin, error) {
	return send[DeviceLogin](ctx, c, request{method: http.MethodPost, path: "/v1/auth/device/code", public: true, body: struct {
		ClientID string `json:"client_id"`
	}{clientID}})
}

// AwaitDeviceLogin polls until the person decides or the code expires.
func (c *Client) AwaitDeviceLogin(ctx context.Context, login *DeviceLogin) (*Token, error) {
	poll := request{method: http.MethodPost, path: "/v1/auth/device/token", public: true, body: struct {
		DeviceCode string `json:"device_code"`
		GrantType  string `json:"grant_type"`
	}{login.DeviceCode, "urn:ietf:params:oauth:grant-type:device_code"}}
	for {
		if err := pause(ctx, time.Duration(max(login.Interval, 1))*time.Second); err != nil {
			return nil, err
		}
		answer, err := send[struct {
			Token
			Error string `json:"error"`
		}](ctx, c, poll)
		switch {
		case errors.Is(err, ErrRateLimited):
		case err != nil:
			return nil, err
		case answer.Error == "":
			return &answer.Token, nil
		case answer.Error == "access_denied":
			return nil, errors.New("the login was denied in the browser")
		case answer.Error != "authorization_pending":
			return nil, errors.New("the code expired before it was confirmed; start again")
		}
	}
}

func pause(ctx context.Context, wait time.Duration) error {
	select {
	case <-time.After(wait):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
