package client

import (
	"context"
	"net/http"
	"time"
)

// AgentWallet is an agent's wallet, as it was last read.
type AgentWallet struct {
	// WalletID is empty if the agent has none, and EVMAddress until it is known.
	WalletID   string `json:"wallet_id"`
	EVMAddress string `json:"evm_address"`
	IsDefault  bool   `json:"is_default"`
	// SharedWith counts the other agents that have this wallet.
	SharedWith int64     `json:"shared_with"`
	Holdings   []Holding `json:"holdings"`
	// Each of these is nil until it has been read.
	HoldingsReadAt *time.Time `json:"holdings_read_at"`
	CreditsUSD     *float64   `json:"llm_credits_usd"`
	CreditsReadAt  *time.Time `json:"llm_credits_read_at"`
	// Advice says how to add LLM credits, for a wallet that has none.
	Advice string `json:"advice,omitempty"`
}

// Holding is a wallet's balance of one token.
type Holding struct {
	Chain string `json:"chain"`
	// Token is an address, or "native". Symbol is empty unless it is a known token.
	Token  string `json:"token"`
	Symbol string `json:"symbol,omitempty"`
	// Amount is in whole tokens, and ValueUSD is Bankr's figure for it.
	Amount   string  `json:"amount"`
	ValueUSD float64 `json:"value_usd"`
}

// GetAgentWallet does not call Bankr.
func (c *Client) GetAgentWallet(ctx context.Context, agentID string) (*AgentWallet, error) {
	return call[AgentWallet](ctx, c, http.MethodGet, route("/v1/agents/%s/wallet", agentID), nil)
}

// RefreshAgentWallet reads it at Bankr first.
func (c *Client) RefreshAgentWallet(ctx context.Context, agentID string) (*AgentWallet, error) {
	return call[AgentWallet](ctx, c, http.MethodPost, route("/v1/agents/%s/wallet/refresh", agentID), nil)
}

// MakeAgentWallet has Bankr make an empty wallet, and sets it as the agent's. A repeat gives the same one.
func (c *Client) MakeAgentWallet(ctx context.Context, agentID string) (*AgentWallet, error) {
	return call[AgentWallet](ctx, c, http.MethodPost, route("/v1/agents/%s/wallet", agentID), nil)
}

// BankrWallet is one of the partner's wallets.
type BankrWallet struct {
	WalletID   string `json:"wallet_id"`
	EVMAddress string `json:"evm_address"`
	// Status is active, suspended or closed. It is empty for one that is Borrowed.
	Status    string    `json:"status"`
	CreatedAt time.Time `json:"created_at,omitzero"`
	IsDefault bool      `json:"is_default"`
	// Borrowed is set if the operator lends it to this organisation. LentTo names the borrower, for the operator.
	Borrowed bool   `json:"borrowed,omitempty"`
	LentTo   string `json:"lent_to,omitempty"`
	// Agents names the first few of the AgentCount agents that have it.
	Agents     []string `json:"agents"`
	AgentCount int64    `json:"agent_count"`
}

// BankrWalletList is a page of wallets.
type BankrWalletList struct {
	Wallets []BankrWallet `json:"wallets"`
	HasMore bool          `json:"has_more"`
}

// ListBankrWallets asks Bankr, for an admin. A page has at most 100.
func (c *Client) ListBankrWallets(ctx context.Context, page Page) (*BankrWalletList, error) {
	return call[BankrWalletList](ctx, c, http.MethodGet, "/v1/org/bankr-wallets"+page.query(), nil)
}
