package models

import "time"

// Outcome is what became of a write to a wallet.
type Outcome string

const (
	OutcomeSucceeded Outcome = "succeeded"
	// OutcomeFailed is Bankr's own word that it was refused or did not work.
	OutcomeFailed Outcome = "failed"
	// OutcomeNotSent never reached Bankr, or was turned away by its rate limit.
	OutcomeNotSent Outcome = "not_sent"
	// OutcomeUnknown is stored from the moment of sending until a clear answer is recorded.
	OutcomeUnknown Outcome = "unknown"
	// OutcomeUnderWay is never stored. It is how OutcomeUnknown is shown for the first AnswerWait.
	OutcomeUnderWay Outcome = "under_way"
)

// AnswerWait is how long a write with no answer is taken to be under way.
const AnswerWait = 2 * time.Minute

func underWay(sentAt time.Time, finishedAt *time.Time, now time.Time) bool {
	return finishedAt == nil && now.Sub(sentAt) < AnswerWait
}

// WriteResult is an Outcome with what Bankr answered.
type WriteResult struct {
	Outcome Outcome
	// AnswerStatus is zero if no answer came.
	AnswerStatus int
	TxHash       string
	// Cause is the reason that Bankr gave, without what could be a secret, or a remark of Keyvend's.
	Cause string
	// ClientLeft is set if the agent's client had gone when the answer came.
	ClientLeft bool
}

// Payment is one write to a wallet, from the moment before it leaves.
type Payment struct {
	ID        string
	OrgID     string
	AgentID   string
	AgentName string
	WalletID  string
	LeaseID   string
	Path      string

	Effect      Effect
	EffectText  string
	Fingerprint string
	// Recipient is the folded address that it pays, if it is a transfer.
	Recipient string

	// ApprovalID and RuleID are both empty where the agent's full access allowed it.
	ApprovalID string
	ApprovedBy string
	RuleID     string
	// RuleAmount is what it takes of its rule's day, in whole tokens. It is empty once given back.
	RuleAmount string
	// CountsUntil is when its rule forgets it. It is nil for one that never left.
	CountsUntil *time.Time
	// SentBy is the person whose proxy token sent it, if one did.
	SentBy string
	// Origin is the Shroud node that sent it from an address of its own. It is empty for the servers' address.
	Origin string

	WriteResult
	CreatedAt  time.Time
	FinishedAt *time.Time
}

// State is its Outcome, or OutcomeUnderWay.
func (p *Payment) State(now time.Time) Outcome {
	if p.Outcome == OutcomeUnknown && underWay(p.CreatedAt, p.FinishedAt, now) {
		return OutcomeUnderWay
	}
	return p.Outcome
}

// Payee is an address that an agent has paid through Shroud.
type Payee struct {
	AgentID  string `gorm:"primaryKey"`
	Address  string `gorm:"primaryKey"`
	Payments int64
	// LastPayment is in words.
	LastPayment string
	LastPaidAt  time.Time
}
