package wire

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/approvals"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/services/payments/chain"
	"github.com/keyvend/keyvend/services/payments/effect"
)

// Approval has all that a reviewer needs.
func Approval(review approvals.Review) client.Approval {
	a := review.Approval
	out := client.Approval{
		ID: a.ID, OrgID: a.OrgID, AgentID: a.AgentID, AgentName: a.AgentName, Action: string(a.Action), TargetType: "agent", TargetID: a.AgentID,
		Reason: a.Reason, RiskTier: a.RiskTier, Status: string(a.Status), DecisionReason: a.DecisionReason,
		DecidedBy: a.DecidedBy, UserID: a.DecidedBy, DecidedAt: a.DecidedAt, GrantedUntil: a.GrantedUntil, ExpiresAt: a.ExpiresAt, CreatedAt: a.CreatedAt,
		AgentWaiting: a.Awaited(review.Now), Withdrawn: a.Withdrawn(),
		UsedAt: a.UsedAt, Outcome: string(a.Outcome), UnderWay: a.UnderWay(review.Now), AnswerStatus: a.AnswerStatus, Cause: a.Cause, TxHash: a.TxHash,
	}
	if review.Details != nil {
		out.MovesFunds = review.Details.MovesFunds()
		out.Warnings = Each(review.Details.Cautions(), func(w *models.Warning) client.Warning { return client.Warning{Rank: string(w.Rank), Text: w.Text} })
	}
	switch a.Action {
	case models.BankrRequest:
		out.Request = bankrRequest(a, review.Details.(*payments.Review))
	case models.BudgetTopUp:
		out.TopUp = &client.TopUp{AmountUSD: a.TopUp.Amount.USD(), Scope: a.TopUp.Scope}
	case models.PolicyChange:
		out.Summary = client.PolicySpec{
			VaultID: a.Summary.VaultID, PrincipalType: "agent", PrincipalID: a.AgentID,
			SecretPathPattern: a.Summary.SecretPathPattern, Permissions: texts(a.Summary.Permissions), ExpiresAt: a.Summary.ExpiresAt,
		}
		if policy, whole := review.Details.(*approvals.PolicyReview); whole {
			out.Allows = policy.Allows
			if a.Status == models.ApprovalApproved {
				out.Grant = &client.Grant{Ended: !policy.Grant.Allowed, ExpiresAt: policy.Grant.Until}
			}
		}
	}
	return out
}

// ListedApproval leaves out a write's fields, which can be many.
func ListedApproval(review *approvals.Review) client.Approval {
	out := Approval(*review)
	if out.Request != nil {
		out.Request.Fields, out.Request.Paid = nil, nil
	}
	return out
}

func bankrRequest(a *models.Approval, r *payments.Review) *client.BankrRequest {
	out := &client.BankrRequest{
		Method: http.MethodPost, Path: a.Path, WalletID: a.WalletID, Body: a.Body, Text: r.Sentence, Effect: new(effectOf(r.Effect, r.Sentence)),
		Recipient: r.Recipient(), Claim: r.Claim, SentBy: a.SentBy, Repeat: r.Repeat, MaybePaid: r.MaybePaid, DefaultWallet: r.DefaultWallet, WhyNoRule: a.WhyNoRule,
		Warnings: Each(r.Warnings, func(w *models.Warning) string { return w.Text }),
		Fields:   Each(r.Fields, func(field *effect.Field) client.RequestField { return client.RequestField(*field) }),
	}
	if paid := r.Paid; paid != nil {
		out.Paid = &client.Payments{Count: paid.Payments, Last: paid.LastPayment, LastAt: paid.LastPaidAt}
	}
	if r.Like != nil {
		out.SuggestedRule = new(ruleTerms(r.Like))
	}
	addPlainFacts(out, r.Reading)
	return out
}

// addPlainFacts fills the fields that came before Effect, in the spelling that programs know.
func addPlainFacts(out *client.BankrRequest, r effect.Reading) {
	if len(r.Moves) > 0 {
		out.Amount, out.Token = r.Moves[0].Amount, r.Moves[0].Token
	}
	if out.Token == models.NativeCoin {
		out.Token = "the chain's own coin"
	}
	if on := chain.Stored(r.Chain); r.Raw {
		out.Chain = on.Title
		if on.IsListed() {
			out.Chain += " (chain " + strconv.FormatUint(on.ID, 10) + ")"
		}
		return
	}
	if r.Kind == models.EffectMessage {
		return
	}
	asSent := func(names ...string) string {
		at := slices.IndexFunc(r.Fields, func(field effect.Field) bool { return field.Known && slices.Contains(names, field.Name) })
		if at < 0 {
			return ""
		}
		return r.Fields[at].Value
	}
	out.Amount = asSent("amount", "sellAmount")
	out.Chain = cmp.Or(asSent("chain", "fromChain"), r.Chain)
	if asSent("isNativeToken") != "true" {
		out.Token = asSent("token", "tokenAddress", "fromToken", "sellToken", "from")
	}
}
