package client

import (
	"time"
)

// BankrRequest is a write to a wallet that Shroud holds for approval.
type BankrRequest struct {
	Method   string `json:"method"`
	Path     string `json:"path"`
	WalletID string `json:"wallet_id"`
	// Body is the agent's exact bytes. In all that follows, invisible and
	// right-to-left characters are written as their codes.
	Body string `json:"body"`
	// Text says what would happen.
	Text      string `json:"text"`
	Amount    string `json:"amount,omitempty"`
	Token     string `json:"token,omitempty"`
	Chain     string `json:"chain,omitempty"`
	Recipient string `json:"recipient,omitempty"`
	// Claim is the agent's own, unverified description.
	Claim string `json:"claim,omitempty"`
	// Warnings take in the agent's past from GetApproval, and in a list while it is pending.
	Warnings []string `json:"warnings"`
	// Only GetApproval gives Fields and Paid.
	Fields []RequestField `json:"fields,omitempty"`
	// Paid is nil if the agent has never paid the Recipient through Shroud.
	Paid *Payments `json:"paid,omitempty"`
}

// RequestField is one value of a body. Known is set if Keyvend knows what it means.
type RequestField struct {
	Name  string `json:"name"`
	Value string `json:"value"`
	Known bool   `json:"known"`
}

// Payments is an agent's earlier payments to one recipient.
type Payments struct {
	Count int64 `json:"count"`
	// Last is the latest one, in words.
	Last   string    `json:"last"`
	LastAt time.Time `json:"last_at"`
}

// BankrError is the body of Shroud's own errors on the Agent and Wallet APIs.
type BankrError struct {
	Code    string `json:"error"`
	Message string `json:"message"`
	// ApprovalID is set where Code is approval_required.
	ApprovalID string `json:"approval_id,omitempty"`
}
