package wire

import (
	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/payments/effect"
	"github.com/keyvend/keyvend/services/payments/rule"
)

func ruleTerms(r *models.SpendingRule) client.RuleTerms {
	return client.RuleTerms{
		Chain: r.Chain, Token: r.Token, MaxPerPayment: r.MaxPerPayment, MaxPerDay: r.MaxPerDay, MaxPaymentsPerDay: r.MaxPaymentsPerDay,
		Payees: client.AddressList(r.Payees), MayBuy: client.AddressList(r.MayBuy), ExpiresAt: r.ExpiresAt, WalletID: r.WalletID,
	}
}

func SpendingRule(r *rule.Shown) client.SpendingRule {
	return client.SpendingRule{
		ID: r.ID, AgentID: r.AgentID, RuleTerms: ruleTerms(&r.SpendingRule), Symbol: r.Symbol, Text: r.Text, Status: string(r.Status),
		Spent: effect.Digits(r.Spent()), Remaining: effect.Digits(r.Left()), RemainingPayments: r.PaymentsLeft(), FreesAt: r.FreesAt(),
		Warnings: r.Warnings, CreatedBy: r.CreatedBy, CreatedAt: r.CreatedAt,
	}
}

func SpendingRules(rules []rule.Shown) client.SpendingRuleList {
	return client.SpendingRuleList{Rules: Each(rules, SpendingRule)}
}
