package models

import (
	"cmp"
	"database/sql/driver"
	"time"
)

// EffectKind is what a write does, in one word.
type EffectKind string

const (
	EffectTransfer   EffectKind = "transfer"
	EffectSwap       EffectKind = "swap"
	EffectPermission EffectKind = "permission"
	// EffectMessage is a signature of plain text.
	EffectMessage    EffectKind = "message"
	EffectUnreadable EffectKind = "unreadable"
)

// Effect is what a write would do, as Keyvend reads it. It holds addresses,
// numbers and Keyvend's own words, and none of the agent's.
type Effect struct {
	// Kind is empty for a write from before effects were stored.
	Kind EffectKind `json:"kind,omitempty"`
	// Chain is Bankr's name for it, or the id of one that Bankr does not list.
	Chain string `json:"chain,omitempty"`
	// Contract is what a transaction calls, or what checks a signature.
	Contract string `json:"contract,omitempty"`
	// An unreadable write may do more than its Moves.
	Moves []Move `json:"moves,omitempty"`
	// ValidUntil is when a signature expires, if it does.
	ValidUntil *time.Time `json:"valid_until,omitempty"`
}

func (Effect) GormDataType() string           { return "text" }
func (e Effect) Value() (driver.Value, error) { return jsonValue(e) }
func (e *Effect) Scan(src any) error          { return scanJSON(src, e) }

// Recipient is who is paid or may spend, or empty.
func (e Effect) Recipient() string {
	if len(e.Moves) == 0 {
		return ""
	}
	return e.Moves[0].To
}

// Counterparty is the folded address that a write is for: its Recipient, or else its Contract. It may be empty.
func (e Effect) Counterparty() string { return FoldAddress(cmp.Or(e.Recipient(), e.Contract)) }

// MoveKind is what happens to one token.
type MoveKind string

const (
	MoveSend MoveKind = "send"
	MoveSell MoveKind = "sell"
	// MoveBuy has the least that a swap accepts, or no amount.
	MoveBuy   MoveKind = "buy"
	MoveAllow MoveKind = "allow"
	// MoveAllowAll is for every item of a collection.
	MoveAllowAll MoveKind = "allow_all"
	MoveDisallow MoveKind = "disallow"
)

// Move is one part of an Effect.
type Move struct {
	Kind  MoveKind `json:"kind"`
	Chain string   `json:"chain"`
	// Token is an address, or NativeCoin. Symbol is empty unless it is a known token.
	Token  string `json:"token"`
	Symbol string `json:"symbol,omitempty"`
	// Amount is in whole tokens, and Units in the token's smallest. An unknown
	// token has only the one that the request gives.
	Amount    string `json:"amount,omitempty"`
	Units     string `json:"units,omitempty"`
	Unlimited bool   `json:"unlimited,omitempty"`
	// From is set where a call names whose tokens they are, who need not be the wallet.
	From string `json:"from,omitempty"`
	// To is the recipient, or the spender.
	To string `json:"to,omitempty"`
	// Until is when a permission ends, if it does.
	Until *time.Time `json:"until,omitempty"`
}
