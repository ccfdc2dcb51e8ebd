package models

import (
	"database/sql/driver"
	"time"
)

// ApprovalStatus is how a request stands.
type ApprovalStatus string

const (
	ApprovalPending   ApprovalStatus = "pending"
	ApprovalApproved  ApprovalStatus = "approved"
	ApprovalRejected  ApprovalStatus = "rejected"
	ApprovalExpired   ApprovalStatus = "expired"
	ApprovalCancelled ApprovalStatus = "cancelled"
)

// MaxApprovalWait is the longest that Shroud keeps a write open for a decision. It stands in docs/reference/limits.md.
const MaxApprovalWait = 10 * time.Minute

// RestoredReason is the reason of a cancelled write that may have been sent all the same.
const RestoredReason = "A backup was restored, and this request may have been sent since it was made."

// RequestedPolicy is the policy as it was frozen when the agent asked for it.
type RequestedPolicy struct {
	VaultID           string       `json:"vault_id"`
	SecretPathPattern string       `json:"secret_path_pattern"`
	Permissions       []Permission `json:"permissions"`
	ExpiresAt         *time.Time   `json:"expires_at,omitempty"`
}

func (RequestedPolicy) GormDataType() string           { return "text" }
func (p RequestedPolicy) Value() (driver.Value, error) { return jsonValue(p) }
func (p *RequestedPolicy) Scan(src any) error          { return scanJSON(src, p) }

// ApprovalAction is what an agent asks for.
type ApprovalAction string

const (
	PolicyChange ApprovalAction = "policy_change"
	BankrRequest ApprovalAction = "bankr_request"
	BudgetTopUp  ApprovalAction = "budget_top_up"
)

// RequestedTopUp is more money for the agent's budgets, or for its organisation's.
type RequestedTopUp struct {
	Amount Money
	Scope  string
}

// FrozenRequest is a POST through Shroud, exactly as the agent sent it.
type FrozenRequest struct {
	Path, WalletID, Body string
}

// Approval is a request that a person decides: for a policy, which is in
// Summary, for a TopUp, or to send one FrozenRequest.
type Approval struct {
	Action ApprovalAction
	FrozenRequest
	// Digest finds the same request again, and Fingerprint any with the same effect.
	Digest, Fingerprint string
	// Counterparty is that effect's.
	Counterparty string
	// EffectText is that effect in words, as it was read when asked for, and again when approved.
	EffectText string
	// WhyNoRule is why no spending rule covered it when it was asked for.
	WhyNoRule string
	// SentBy is the person whose proxy token sent the request, if one did.
	SentBy             string
	UsedAt, FinishedAt *time.Time
	// AwaitedUntil is kept a moment ahead while a call waits for the decision.
	AwaitedUntil *time.Time
	WriteResult

	ID             string
	OrgID          string
	AgentID        string
	AgentName      string
	Summary        RequestedPolicy
	TopUp          RequestedTopUp `gorm:"embedded;embeddedPrefix:top_up_"`
	Reason         string
	RiskTier       int
	Status         ApprovalStatus
	DecisionReason string
	// Voided is set on one that was cancelled by a change to something else, and that nobody judged.
	Voided bool
	// Forgiven is set on one that no longer counts among its agent's requests of the day.
	Forgiven bool
	// SummaryAt is set on one that had no notice of its own, and queued a summary for that time.
	SummaryAt     *time.Time
	DecidedBy     *string
	DecidedByName string
	DecidedAt     *time.Time
	GrantedUntil  *time.Time
	ExpiresAt     time.Time
	CreatedAt     time.Time
}

// SingleUse reports whether approving it lets its FrozenRequest pass once,
// where any other approval grants something that lasts.
func (a *Approval) SingleUse() bool { return a.Digest != "" }

// Open reports whether it waits for a decision, or to be sent.
func (a *Approval) Open(now time.Time) bool {
	return a.Usable(now) || a.Status == ApprovalPending && a.ExpiresAt.After(now)
}

// Awaited reports whether it is open, and a call through Shroud waits to send it.
func (a *Approval) Awaited(now time.Time) bool {
	return a.Open(now) && a.AwaitedUntil != nil && a.AwaitedUntil.After(now)
}

// Withdrawn reports whether a person cancelled this very request, which counts as a rejection.
func (a *Approval) Withdrawn() bool {
	return a.Status == ApprovalCancelled && a.DecidedBy != nil && !a.Voided
}

// UnderWay reports whether its request has left, and Bankr's answer is still expected.
func (a *Approval) UnderWay(now time.Time) bool {
	return a.UsedAt != nil && a.Outcome == OutcomeUnknown && underWay(*a.UsedAt, a.FinishedAt, now)
}

// Usable reports whether it would let its FrozenRequest pass now.
func (a *Approval) Usable(now time.Time) bool {
	return a.SingleUse() && a.Status == ApprovalApproved && a.UsedAt == nil && !Passed(a.GrantedUntil, now)
}
