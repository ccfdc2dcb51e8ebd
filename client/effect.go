package client

import "time"

// Effect is what a write to a wallet would do, as Keyvend reads it.
type Effect struct {
	// Kind is transfer, swap, permission, message or unreadable. It is empty for
	// a payment from before effects were stored.
	Kind string `json:"kind"`
	// Text is all of it in words.
	Text string `json:"text"`
	// Chain is Bankr's name for it, or the id of one that Bankr does not list.
	Chain string `json:"chain,omitempty"`
	// Contract is what a transaction calls, or what checks a signature.
	Contract string `json:"contract,omitempty"`
	// An unreadable write may do more than its Moves.
	Moves []Move `json:"moves"`
	// ValidUntil is when a signature expires, if it does.
	ValidUntil *time.Time `json:"valid_until,omitempty"`
}

// Move is what happens to one token.
type Move struct {
	// Kind is send, sell, buy, allow, allow_all or disallow. A buy has the least that is accepted, or no amount.
	Kind  string `json:"kind"`
	Chain string `json:"chain"`
	// Token is an address, or "native" for the chain's own coin. Symbol is empty unless it is a known token.
	Token  string `json:"token"`
	Symbol string `json:"symbol,omitempty"`
	// Amount is a decimal in whole tokens, and Units a number of the token's
	// smallest. An unknown token has only the one that the request gives.
	Amount    string `json:"amount,omitempty"`
	Units     string `json:"units,omitempty"`
	Unlimited bool   `json:"unlimited,omitempty"`
	// From is set where a call names whose tokens they are.
	From string `json:"from,omitempty"`
	// To is the recipient, or the spender.
	To string `json:"to,omitempty"`
	// Until is when a permission ends, if it does.
	Until *time.Time `json:"until,omitempty"`
}

// The ranks of a Warning, from the worst.
const (
	RankDanger  = "danger"
	RankCaution = "caution"
	RankNote    = "note"
)

// Warning is something that a person should know before deciding.
type Warning struct {
	Rank string `json:"rank"`
	Text string `json:"text"`
}
