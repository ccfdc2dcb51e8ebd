package fleet

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/services/payments/chain"
	"github.com/keyvend/keyvend/services/payments/rule"
)

// rules leaves each rule alone that the file has unchanged, so that it keeps what it has counted.
func (p *planner) rules(wanted []ruleEntry, agent *client.Agent, fields client.AgentFields, plan *AgentPlan) {
	if len(wanted) > payments.MaxRules {
		p.add(wanted[payments.MaxRules].line, "an agent can have at most %d spending rules", payments.MaxRules)
		return
	}
	tokens := p.org.tokens()
	unmatched := slices.Clone(p.org.Rules[agent.ID])
	var earlier []client.RuleTerms
	for _, entry := range wanted {
		terms, stored, err := entry.clean(tokens)
		if !p.check(entry.line, err) {
			continue
		}
		isRepeat := slices.ContainsFunc(earlier, func(other client.RuleTerms) bool { return sameTerms(other, terms) && other.WalletID == terms.WalletID })
		earlier = append(earlier, terms)
		at := slices.IndexFunc(unmatched, func(have client.SpendingRule) bool {
			return sameTerms(have.RuleTerms, terms) && isForWallet(have, terms.WalletID, fields.BankrWalletID)
		})
		switch {
		case at >= 0:
			if unmatched[at].Status == string(rule.Suspended) {
				p.warn(entry.line, "this rule is suspended, and stays so until `keyvend spending-rule confirm`")
			}
			unmatched = slices.Delete(unmatched, at, at+1)
		case models.Passed(terms.ExpiresAt, p.org.Now):
			p.warn(entry.line, "this rule has expired, so it is not added")
		case isRepeat:
			p.add(entry.line, "this rule is repeated, which would double what it allows; leave one out")
		case accessAfter(agent, fields) != client.AccessApprove:
			p.add(entry.line, "a spending rule needs bankr_api_access: approve")
		default:
			plan.AddRules = append(plan.AddRules, terms)
			p.differ(Difference{agent.Name, rulesField, none, describe(stored, tokens), true})
		}
	}
	plan.RemoveRules = unmatched
	for _, removed := range unmatched {
		p.differ(Difference{agent.Name, rulesField, removed.Text, none, false})
	}
}

func (o *Org) tokens() (tokens chain.Tokens) {
	for _, t := range o.Tokens {
		tokens = append(tokens, models.KnownToken{Chain: t.Chain, Address: t.Address, Symbol: t.Symbol, Decimals: t.Decimals})
	}
	return tokens
}

// clean spells a rule as the server would store it. A rule that has expired passes.
func (e ruleEntry) clean(tokens chain.Tokens) (client.RuleTerms, models.SpendingRule, error) {
	r, err := e.Clean(tokens, time.Time{})
	return client.RuleTerms{
		Chain: r.Chain, Token: r.Token, MaxPerPayment: r.MaxPerPayment, MaxPerDay: r.MaxPerDay, MaxPaymentsPerDay: r.MaxPaymentsPerDay,
		Payees: client.AddressList(r.Payees), MayBuy: client.AddressList(r.MayBuy), ExpiresAt: r.ExpiresAt, WalletID: strings.TrimSpace(e.WalletID),
	}, r, err
}

func describe(r models.SpendingRule, tokens chain.Tokens) string {
	text := rule.Show(rule.Standing{SpendingRule: r}, &models.Agent{}, tokens).Text
	if r.MaxPaymentsPerDay != payments.DefaultPaymentsADay {
		text += fmt.Sprintf(" At most %d payments.", r.MaxPaymentsPerDay)
	}
	if r.ExpiresAt != nil {
		text += " Until " + r.ExpiresAt.Format(time.RFC3339) + "."
	}
	return text
}

func sameTerms(a, b client.RuleTerms) bool {
	sameLimits := a.MaxPerPayment == b.MaxPerPayment && a.MaxPerDay == b.MaxPerDay && a.MaxPaymentsPerDay == b.MaxPaymentsPerDay
	sameToken := a.Chain == b.Chain && models.FoldAddress(a.Token) == models.FoldAddress(b.Token)
	return sameToken && sameLimits && models.SameTime(a.ExpiresAt, b.ExpiresAt) && sameList(a.Payees, b.Payees) && sameList(a.MayBuy, b.MayBuy)
}

func sameList(a, b client.AddressList) bool {
	return a.Any == b.Any && models.Recipients{EVM: a.Only}.Same(models.Recipients{EVM: b.Only})
}

// isForWallet reports whether a rule is bound to the wallet that the file names
// for it, or else to the one that the agent will have.
func isForWallet(have client.SpendingRule, named string, newWallet *string) bool {
	switch {
	case named != "":
		return have.WalletID == named
	case newWallet != nil:
		return have.WalletID == *newWallet
	}
	return have.Status != string(rule.OtherWallet)
}
