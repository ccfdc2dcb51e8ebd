package client

import (
	"context"
	"io"
	"net/http"
	"time"
)

// What allowed a Payment.
const (
	AllowedByApproval     = "approval"
	AllowedByFullAccess   = "full_access"
	AllowedBySpendingRule = "spending_rule"
)

// Payment is one write to a wallet through Shroud: a transfer, swap, signature or transaction.
type Payment struct {
	ID        string `json:"id"`
	AgentID   string `json:"agent_id"`
	AgentName string `json:"agent_name"`
	WalletID  string `json:"wallet_id"`
	Path      string `json:"path"`
	Effect    Effect `json:"effect"`
	AllowedBy string `json:"allowed_by"`
	// ApprovalID and ApprovedBy, an email, go with AllowedByApproval.
	ApprovalID string `json:"approval_id,omitempty"`
	ApprovedBy string `json:"approved_by,omitempty"`
	// SpendingRuleID goes with AllowedBySpendingRule.
	SpendingRuleID string `json:"spending_rule_id,omitempty"`
	// SentBy is the person whose proxy token sent it, if one did.
	SentBy string `json:"sent_by,omitempty"`
	// Outcome is under_way, succeeded, failed, not_sent or unknown.
	Outcome string `json:"outcome"`
	// AnswerStatus and Cause are Bankr's, if it answered.
	AnswerStatus int        `json:"answer_status,omitempty"`
	Cause        string     `json:"cause,omitempty"`
	TxHash       string     `json:"tx_hash,omitempty"`
	ExplorerURL  string     `json:"explorer_url,omitempty"`
	CreatedAt    time.Time  `json:"created_at"`
	FinishedAt   *time.Time `json:"finished_at,omitempty"`
	// ClientLeft is set if the agent's client had gone when the answer came.
	ClientLeft bool `json:"client_left,omitempty"`
}

// PaymentList is a page of payments, newest first.
type PaymentList struct {
	Payments []Payment `json:"payments"`
	HasMore  bool      `json:"has_more"`
}

// PaymentFilter narrows the payments.
type PaymentFilter struct {
	AgentID, Outcome string
	// Search is the id of a payment, an approval or a spending rule, or part of an effect's text, a hash or a wallet's id.
	Search string
	// From and To are RFC 3339 times or dates, and both are inclusive.
	From, To string
}

func (f PaymentFilter) query(page Page) string {
	return page.query("agent_id", f.AgentID, "outcome", f.Outcome, "search", f.Search, "from", f.From, "to", f.To)
}

// ListPayments searches the organisation's writes to its wallets.
func (c *Client) ListPayments(ctx context.Context, filter PaymentFilter, page Page) (*PaymentList, error) {
	return call[PaymentList](ctx, c, http.MethodGet, "/v1/org/payments"+filter.query(page), nil)
}

// ExportPayments writes every match as CSV. After an error, what it wrote is not the whole.
func (c *Client) ExportPayments(ctx context.Context, filter PaymentFilter, csv io.Writer) error {
	_, err := send[struct{}](ctx, c, request{method: http.MethodGet, path: "/v1/org/payments/export" + filter.query(Page{}), download: csv})
	return err
}
