package client

import (
	"context"
	"encoding/json"
	"net/http"
	"time"
)

// What an Approval is for.
const (
	ActionPolicyChange = "policy_change"
	ActionBankrRequest = "bankr_request"
	ActionBudgetTopUp  = "budget_top_up"
)

// Approval is an agent's request for a policy, which is in Summary, for a TopUp,
// or to send one write to its wallet, which is in Request.
type Approval struct {
	ID         string     `json:"id"`
	OrgID      string     `json:"org_id"`
	AgentID    string     `json:"agent_id"`
	AgentName  string     `json:"agent_name"`
	Action     string     `json:"action"`
	TargetType string     `json:"target_type"`
	TargetID   string     `json:"target_id"`
	Summary    PolicySpec `json:"summary"`
	// Reason is the agent's own, unverified words.
	Reason   string `json:"reason"`
	RiskTier int    `json:"risk_tier"`
	// Status is pending, approved, rejected, expired or cancelled.
	Status         string  `json:"status"`
	DecisionReason string  `json:"decision_reason"`
	DecidedBy      *string `json:"decided_by"`
	// UserID is DecidedBy under 1Claw's name.
	UserID       *string    `json:"user_id"`
	DecidedAt    *time.Time `json:"decided_at"`
	GrantedUntil *time.Time `json:"granted_until"`
	// Grant is how the policy of an approved request stands now. A list leaves it out.
	Grant     *Grant    `json:"grant,omitempty"`
	ExpiresAt time.Time `json:"expires_at"`
	CreatedAt time.Time `json:"created_at"`
	// Request is set for ActionBankrRequest. In JSON it is the summary.
	Request *BankrRequest `json:"-"`
	// TopUp is likewise for ActionBudgetTopUp.
	TopUp *TopUp `json:"-"`
	// UsedAt is when an approved write was sent. Outcome is then succeeded,
	// failed, not_sent or unknown, and AnswerStatus is Bankr's, if it answered.
	UsedAt       *time.Time `json:"used_at,omitempty"`
	Outcome      string     `json:"outcome,omitempty"`
	AnswerStatus int        `json:"answer_status,omitempty"`
	TxHash       string     `json:"tx_hash,omitempty"`
	// Withdrawn is set if a person cancelled this very request, which counts as a rejection.
	Withdrawn bool `json:"withdrawn,omitempty"`
	// AgentWaiting is set while a call stays open for the decision, so that approving sends the write at once.
	AgentWaiting bool `json:"agent_waiting,omitempty"`
	// UnderWay is set while the outcome is unknown only because Bankr is still working on it.
	UnderWay bool `json:"under_way,omitempty"`
	// Cause is the reason that Bankr gave for a write that did not succeed.
	Cause string `json:"cause,omitempty"`

	// A list has these three only for a request that is open, but the Warnings of any write's own body.
	// MovesFunds is set for a write, and for a policy with which an agent at full could lease.
	MovesFunds bool `json:"moves_funds,omitempty"`
	// Warnings has the worst first.
	Warnings []Warning `json:"warnings,omitempty"`
	// Allows completes "the agent could …" for all that a policy to lease would let it do.
	Allows []string `json:"allows,omitempty"`
}

// plainApproval has none of Approval's methods.
type plainApproval Approval

// summarised is an Approval in JSON whose summary is no policy.
type summarised[T any] struct {
	*plainApproval
	Summary *T `json:"summary"`
}

// MarshalJSON sends a Request or a TopUp as the summary.
func (a Approval) MarshalJSON() ([]byte, error) {
	plain := plainApproval(a)
	switch {
	case a.Request != nil:
		return json.Marshal(summarised[BankrRequest]{&plain, a.Request})
	case a.TopUp != nil:
		return json.Marshal(summarised[TopUp]{&plain, a.TopUp})
	}
	return json.Marshal(plain)
}

// UnmarshalJSON reads the summary as the action says.
func (a *Approval) UnmarshalJSON(text []byte) error {
	if err := json.Unmarshal(text, (*plainApproval)(a)); err != nil {
		return err
	}
	switch a.Action {
	case ActionBankrRequest:
		a.Request = new(BankrRequest)
		return json.Unmarshal(text, &summarised[BankrRequest]{new(plainApproval), a.Request})
	case ActionBudgetTopUp:
		a.TopUp = new(TopUp)
		return json.Unmarshal(text, &summarised[TopUp]{new(plainApproval), a.TopUp})
	}
	return nil
}

// ApprovalList is a page of requests, newest first.
type ApprovalList struct {
	Approvals []Approval `json:"approvals"`
	HasMore   bool       `json:"has_more"`
}

// Decision is a reviewer's answer.
type Decision struct {
	// Decision is "approve" or "reject".
	Decision string `json:"decision"`
	Reason   string `json:"reason,omitempty"`
	// GrantTTLSeconds ends an approved policy; nil lets it stand.
	GrantTTLSeconds *int `json:"grant_ttl_seconds,omitempty"`
	// Password is needed to approve risk tier 3. A person with a second factor gives a code in its place.
	Password string `json:"-"`
}

// RequestApproval asks, as an agent, for a policy for itself.
func (c *Client) RequestApproval(ctx context.Context, policy PolicySpec, reason string) (*Approval, error) {
	return call[Approval](ctx, c, http.MethodPost, "/v1/approvals/request", struct {
		Action     string     `json:"action"`
		TargetType string     `json:"target_type"`
		TargetID   string     `json:"target_id"`
		Summary    PolicySpec `json:"summary"`
		Reason     string     `json:"reason"`
	}{"policy_change", "agent", policy.PrincipalID, policy, reason})
}

// ListApprovals returns the requests with that status, or all if it is empty.
func (c *Client) ListApprovals(ctx context.Context, status string, page Page) (*ApprovalList, error) {
	return call[ApprovalList](ctx, c, http.MethodGet, "/v1/approvals"+page.query("status", status), nil)
}

// GetApproval returns one request.
func (c *Client) GetApproval(ctx context.Context, approvalID string) (*Approval, error) {
	return call[Approval](ctx, c, http.MethodGet, route("/v1/approvals/%s", approvalID), nil)
}

// DecideApproval settles a request. A second decision is ErrConflict.
func (c *Client) DecideApproval(ctx context.Context, approvalID string, decision Decision) (*Approval, error) {
	r := request{method: http.MethodPost, path: route("/v1/approvals/%s/decide", approvalID), body: decision}
	return send[Approval](ctx, c, r.confirmed(decision.Password))
}

// CancelApproval withdraws a pending request, or an approved write that has not
// been sent. By a person, that counts as a rejection.
func (c *Client) CancelApproval(ctx context.Context, approvalID, reason string) (*Approval, error) {
	return call[Approval](ctx, c, http.MethodPost, route("/v1/approvals/%s/cancel", approvalID), Decision{Reason: reason})
}

// RejectAllApprovals rejects each of an agent's pending requests, and returns them.
func (c *Client) RejectAllApprovals(ctx context.Context, agentID, reason string) (*ApprovalList, error) {
	return call[ApprovalList](ctx, c, http.MethodPost, route("/v1/agents/%s/approvals/reject-all", agentID), Decision{Reason: reason})
}

// UnlockApprovals lets an agent ask again that has asked too often in the last 24 hours.
func (c *Client) UnlockApprovals(ctx context.Context, agentID string) error {
	_, err := call[struct{}](ctx, c, http.MethodPost, route("/v1/agents/%s/approvals/unlock", agentID), nil)
	return err
}

// Grant is the policy that an approval made, which an admin may since have changed or removed.
type Grant struct {
	Ended bool `json:"ended"`
	// ExpiresAt is nil for a grant that has ended, or never will.
	ExpiresAt *time.Time `json:"expires_at"`
}
