package wire

import (
	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/payments/chain"
)

func effectOf(e models.Effect, text string) client.Effect {
	return client.Effect{
		Kind: string(e.Kind), Text: text, Chain: e.Chain, Contract: e.Contract, ValidUntil: e.ValidUntil,
		Moves: Each(e.Moves, func(m *models.Move) client.Move {
			return client.Move{
				Kind: string(m.Kind), Chain: m.Chain, Token: m.Token, Symbol: m.Symbol, Amount: m.Amount, Units: m.Units, Unlimited: m.Unlimited,
				From: m.From, To: m.To, Until: m.Until,
			}
		}),
	}
}

func Payment(p *models.Payment) client.Payment {
	out := client.Payment{
		ID: p.ID, AgentID: p.AgentID, AgentName: p.AgentName, WalletID: p.WalletID, Path: p.Path, Effect: effectOf(p.Effect, p.EffectText),
		AllowedBy: client.AllowedByFullAccess, ApprovalID: p.ApprovalID, ApprovedBy: p.ApprovedBy, SpendingRuleID: p.RuleID, SentBy: p.SentBy,
		Outcome: string(p.Outcome), AnswerStatus: p.AnswerStatus, Cause: p.Cause, ClientLeft: p.ClientLeft,
		TxHash: p.TxHash, ExplorerURL: chain.Stored(p.Effect.Chain).TransactionURL(p.TxHash), CreatedAt: p.CreatedAt, FinishedAt: p.FinishedAt,
	}
	if p.ApprovalID != "" {
		out.AllowedBy = client.AllowedByApproval
	} else if p.RuleID != "" {
		out.AllowedBy = client.AllowedBySpendingRule
	}
	return out
}

func KnownToken(t *models.KnownToken) client.KnownToken {
	return client.KnownToken{Chain: t.Chain, Address: t.Address, Symbol: t.Symbol, Decimals: t.Decimals, BuiltIn: t.BuiltIn(), AddedBy: t.AddedBy}
}
