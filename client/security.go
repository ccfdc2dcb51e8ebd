package client

import (
	"context"
	"net/http"
)

// Security is what an organisation asks of its people.
type Security struct {
	// ProtectFunds keeps writable keys to admins and to agents at AccessFull. Whatever widens what can move then takes a confirmation.
	ProtectFunds        bool `json:"protect_funds"`
	RequireSecondFactor bool `json:"require_second_factor"`
	RequireSSO          bool `json:"require_sso"`
	// These two have the first 100 emails of the people whom a requirement would stop.
	WithoutFactor []string `json:"without_factor"`
	WithoutSSO    []string `json:"without_sso"`
}

// SecurityFields changes the settings that are not nil.
type SecurityFields struct {
	ProtectFunds        *bool `json:"protect_funds,omitempty"`
	RequireSecondFactor *bool `json:"require_second_factor,omitempty"`
	RequireSSO          *bool `json:"require_sso,omitempty"`
}

// GetSecurity takes an owner.
func (c *Client) GetSecurity(ctx context.Context) (*Security, error) {
	return call[Security](ctx, c, http.MethodGet, "/v1/org/security", nil)
}

// SetSecurity takes an owner, and a confirmation to turn anything off.
func (c *Client) SetSecurity(ctx context.Context, fields SecurityFields) (*Security, error) {
	return call[Security](ctx, c, http.MethodPut, "/v1/org/security", fields)
}
