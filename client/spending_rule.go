package client

import (
	"context"
	"encoding/json"
	"net/http"
	"time"
)

// RuleTerms is what a spending rule allows.
type RuleTerms struct {
	Chain string `json:"chain"`
	// Token is an address, or "native" for the chain's own coin. A known token's symbol may be sent too.
	Token string `json:"token"`
	// These two are decimals in whole tokens. The day is any 24 hours.
	MaxPerPayment string `json:"max_per_payment"`
	MaxPerDay     string `json:"max_per_day"`
	// MaxPaymentsPerDay is 100 if it is left at zero.
	MaxPaymentsPerDay int `json:"max_payments_per_day,omitempty"`
	// Payees is whom the agent may pay, and MayBuy the tokens that it may swap for.
	Payees    AddressList `json:"payees"`
	MayBuy    AddressList `json:"may_buy"`
	ExpiresAt *time.Time  `json:"expires_at"`
	// WalletID is the wallet that the rule is bound to. If it is sent, and is not the agent's, the answer is ErrConflict.
	WalletID string `json:"wallet_id,omitempty"`
}

// AddressList is some addresses, or any. Its zero value allows none.
type AddressList struct {
	Any  bool
	Only []string
}

const anyAddress = `"any"`

// MarshalJSON sends an array, or the word any.
func (l AddressList) MarshalJSON() ([]byte, error) {
	if l.Any {
		return []byte(anyAddress), nil
	}
	return json.Marshal(append([]string{}, l.Only...))
}

// UnmarshalJSON reads what MarshalJSON writes.
func (l *AddressList) UnmarshalJSON(text []byte) error {
	*l = AddressList{Any: string(text) == anyAddress}
	if l.Any {
		return nil
	}
	return json.Unmarshal(text, &l.Only)
}

// SpendingRule is what an agent at AccessApprove may pay or swap unasked, with what is left of that.
type SpendingRule struct {
	ID      string `json:"id"`
	AgentID string `json:"agent_id"`
	RuleTerms
	// Symbol is empty for a token that is not known.
	Symbol string `json:"symbol,omitempty"`
	// Text says what it allows, in a sentence.
	Text string `json:"text"`
	// Status is active, expired, suspended, other_wallet or other_access.
	Status string `json:"status"`
	// Spent and Remaining add up to MaxPerDay.
	Spent             string `json:"spent"`
	Remaining         string `json:"remaining"`
	RemainingPayments int    `json:"remaining_payments"`
	// FreesAt is when the first of the payments that count is forgotten.
	FreesAt  *time.Time `json:"frees_at,omitempty"`
	Warnings []string   `json:"warnings,omitempty"`
	// CreatedBy is an admin's email.
	CreatedBy string    `json:"created_by"`
	CreatedAt time.Time `json:"created_at"`
}

// SpendingRuleList has an agent's rules, oldest first.
type SpendingRuleList struct {
	Rules []SpendingRule `json:"rules"`
}

// ListSpendingRules is for a person, or for the agent itself.
func (c *Client) ListSpendingRules(ctx context.Context, agentID string) (*SpendingRuleList, error) {
	return call[SpendingRuleList](ctx, c, http.MethodGet, route("/v1/agents/%s/spending-rules", agentID), nil)
}

// AddSpendingRule takes an admin, and that admin's password or code.
func (c *Client) AddSpendingRule(ctx context.Context, agentID string, terms RuleTerms, password string) (*SpendingRule, error) {
	r := request{method: http.MethodPost, path: route("/v1/agents/%s/spending-rules", agentID), body: terms}
	return send[SpendingRule](ctx, c, r.confirmed(password))
}

// ConfirmSpendingRule puts a suspended rule back in force.
func (c *Client) ConfirmSpendingRule(ctx context.Context, agentID, ruleID, password string) (*SpendingRule, error) {
	r := request{method: http.MethodPost, path: route("/v1/agents/%s/spending-rules/%s/confirm", agentID, ruleID)}
	return send[SpendingRule](ctx, c, r.confirmed(password))
}

// RemoveSpendingRule ends a rule at once.
func (c *Client) RemoveSpendingRule(ctx context.Context, agentID, ruleID string) error {
	return c.delete(ctx, route("/v1/agents/%s/spending-rules/%s", agentID, ruleID))
}
