package client

import (
	"time"
)

// BankrRequest is a write to a wallet that Shroud holds for approval.
type BankrRequest struct {
	Method   string `json:"method"`
	Path     string `json:"path"`
	WalletID string `json:"wallet_id"`
	// DefaultWallet is set, while the request is open, if that is the organisation's wallet, which other agents may share.
	DefaultWallet bool `json:"default_wallet,omitempty"`
	// Body is the agent's exact bytes. In all that follows, invisible and
	// right-to-left characters are written as their codes.
	Body string `json:"body"`
	// Text says what would happen, and Effect says it in fields. That is nil from an older server.
	Text   string  `json:"text"`
	Effect *Effect `json:"effect,omitempty"`
	// These four are of the Effect's first move. A transfer or a swap has them as it wrote them.
	Amount    string `json:"amount,omitempty"`
	Token     string `json:"token,omitempty"`
	Chain     string `json:"chain,omitempty"`
	Recipient string `json:"recipient,omitempty"`
	// Claim is the agent's own, unverified description.
	Claim string `json:"claim,omitempty"`
	// SentBy is the person whose proxy token sent it, if one did.
	SentBy string `json:"sent_by,omitempty"`
	// Warnings is the text of the Approval's.
	Warnings []string `json:"warnings"`
	// Repeat is set if a request with the same effect was sent or rejected, or is open too.
	Repeat bool `json:"repeat,omitempty"`
	// MaybePaid is set if the agent has sent the Recipient only payments whose outcome is not known.
	MaybePaid bool `json:"maybe_paid,omitempty"`
	// WhyNoRule is why no spending rule covered it when it was asked for.
	WhyNoRule string `json:"why_no_rule,omitempty"`
	// SuggestedRule would cover the like from now on. It is set only while a decision is due.
	SuggestedRule *RuleTerms `json:"suggested_rule,omitempty"`
	// A list leaves out Fields and Paid.
	Fields []RequestField `json:"fields,omitempty"`
	// Paid is nil if the agent has never paid the Recipient through Shroud.
	Paid *Payments `json:"paid,omitempty"`
}

// RequestField is one value of a body. Known is set if Keyvend knows what it means.
type RequestField struct {
	Name  string `json:"name"`
	Value string `json:"value"`
	Known bool   `json:"known"`
	// NoEffect is set for a field that a signature leaves out.
	NoEffect bool `json:"no_effect,omitempty"`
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
	// ApprovalID is set where Code is approval_required, and where a call waited for a decision and was not sent.
	ApprovalID string `json:"approval_id,omitempty"`
}
