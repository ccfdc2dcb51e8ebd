package wire

import (
	"context"
	"net/http"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/approvals"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/services/payments/effect"
)

func Approval(a *models.Approval) client.Approval {
	out := client.Approval{
		ID: a.ID, OrgID: a.OrgID, AgentID: a.AgentID, AgentName: a.AgentName, Action: string(a.Action), TargetType: "agent", TargetID: a.AgentID,
		Reason: a.Reason, RiskTier: a.RiskTier, Status: string(a.Status), DecisionReason: a.DecisionReason,
		DecidedBy: a.DecidedBy, UserID: a.DecidedBy, DecidedAt: a.DecidedAt, GrantedUntil: a.GrantedUntil, ExpiresAt: a.ExpiresAt, CreatedAt: a.CreatedAt,
		UsedAt: a.UsedAt, Outcome: string(a.Outcome), AnswerStatus: a.AnswerStatus, TxHash: a.TxHash,
	}
	switch a.Action {
	case models.BankrRequest:
		said := payments.Explain(a)
		out.Request = &client.BankrRequest{
			Method: http.MethodPost, Path: a.Path, WalletID: a.WalletID, Body: a.Body, Text: said.Sentence,
			Amount: said.Amount, Token: said.Token, Chain: said.Chain, Recipient: said.Recipient, Claim: said.Claim, Warnings: texts(said.Warnings),
		}
	case models.BudgetTopUp:
		out.TopUp = &client.TopUp{AmountUSD: a.TopUp.Amount.USD(), Scope: a.TopUp.Scope}
	case models.PolicyChange:
		out.Summary = client.PolicySpec{
			VaultID: a.Summary.VaultID, PrincipalType: "agent", PrincipalID: a.AgentID,
			SecretPathPattern: a.Summary.SecretPathPattern, Permissions: texts(a.Summary.Permissions), ExpiresAt: a.Summary.ExpiresAt,
		}
	}
	return out
}

// WholeApproval is Approval with all that a reviewer needs.
func WholeApproval(ctx context.Context, service *approvals.Approvals, a *models.Approval) (client.Approval, error) {
	out := Approval(a)
	// The API shows no more of a policy than was frozen.
	if out.Request == nil {
		return out, nil
	}
	details, err := service.Details(ctx, a)
	if err != nil {
		return out, err
	}
	review := details.(*payments.Review)
	out.Request.Warnings = texts(review.Warnings)
	out.Request.Fields = Each(review.Fields, func(field *effect.Field) client.RequestField { return client.RequestField(*field) })
	if paid := review.Paid; paid != nil {
		out.Request.Paid = &client.Payments{Count: paid.Payments, Last: paid.LastPayment, LastAt: paid.LastPaidAt}
	}
	return out, nil
}

// ListedApprovals gives each pending write all its warnings, since a list with
// only some would show a second payment as harmless.
func ListedApprovals(ctx context.Context, service *approvals.Approvals, found []models.Approval) ([]client.Approval, error) {
	out := Each(found, Approval)
	for i, listed := range out {
		if listed.Request == nil || found[i].Status != models.ApprovalPending {
			continue
		}
		whole, err := WholeApproval(ctx, service, &found[i])
		if err != nil {
			return nil, err
		}
		listed.Request.Warnings = whole.Request.Warnings
	}
	return out, nil
}
