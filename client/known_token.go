package client

import (
	"context"
	"net/http"
)

// KnownToken is a token that reviews name by its symbol.
type KnownToken struct {
	// Chain is Bankr's name for it, such as base or mainnet.
	Chain    string `json:"chain"`
	Address  string `json:"address"`
	Symbol   string `json:"symbol"`
	Decimals int    `json:"decimals"`
	BuiltIn  bool   `json:"built_in"`
	// AddedBy is an admin's email, unless it is BuiltIn.
	AddedBy string `json:"added_by,omitempty"`
}

// KnownTokenList has the organisation's own tokens first.
type KnownTokenList struct {
	Tokens []KnownToken `json:"tokens"`
}

// ListKnownTokens returns the whole table.
func (c *Client) ListKnownTokens(ctx context.Context) (*KnownTokenList, error) {
	return call[KnownTokenList](ctx, c, http.MethodGet, "/v1/org/known-tokens", nil)
}

// AddKnownToken takes a Chain, an Address, a Symbol and Decimals. One that is known already is ErrConflict.
func (c *Client) AddKnownToken(ctx context.Context, token KnownToken) (*KnownToken, error) {
	return call[KnownToken](ctx, c, http.MethodPost, "/v1/org/known-tokens", token)
}

// RemoveKnownToken removes a token that was added.
func (c *Client) RemoveKnownToken(ctx context.Context, chain, address string) error {
	return c.delete(ctx, route("/v1/org/known-tokens/%s/%s", chain, address))
}
