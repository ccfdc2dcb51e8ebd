package rule

import (
	"fmt"
	"slices"
	"strings"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/payments/chain"
	"github.com/keyvend/keyvend/services/payments/effect"
)

// NoX402 is for an agent with allowed recipients.
const NoX402 = "This agent has allowed recipients, and Bankr refuses typed data on such a key, so it cannot pay with x402."

// Shown is a rule for people and its agent to read.
type Shown struct {
	Standing
	// Symbol is empty for a token that is not known.
	Symbol string
	// Text says what it allows, in a sentence.
	Text string
	// Warnings says where it allows more, or less, than it may seem to.
	Warnings []string
}

// Some is an amount of its token, in words.
func (s *Shown) Some(digits string) string {
	return effect.Quantity(models.Move{Token: s.Token, Symbol: s.Symbol, Amount: digits})
}

// Show puts a rule into words.
func Show(standing Standing, agent *models.Agent, tokens chain.Tokens) Shown {
	on := chain.Stored(standing.Chain)
	s := Shown{Standing: standing, Symbol: tokens.Symbol(on, standing.Token)}
	var uses []string
	if !s.Payees.IsEmpty() {
		uses = append(uses, "pay "+inWords(s.Payees, "anyone", func(address string) string { return address }))
	}
	if !s.MayBuy.IsEmpty() {
		uses = append(uses, "buy "+inWords(s.MayBuy, "any token", func(token string) string {
			return effect.TokenName(models.Move{Token: token, Symbol: tokens.Symbol(on, token)})
		}))
	}
	if uses == nil {
		uses = []string{"do nothing"}
	}
	s.Text = fmt.Sprintf("Up to %s at a time and %s in 24 hours, on %s, to %s.",
		s.Some(s.MaxPerPayment), effect.Grouped(s.MaxPerDay), on.Title, strings.Join(uses, ", or to "))
	s.Warnings = s.warnings(agent)
	return s
}

func inWords(list models.AddressList, anything string, name func(string) string) string {
	if list.Any {
		return anything
	}
	names := make([]string, len(list.Only))
	for i, entry := range list.Only {
		names[i] = name(entry)
	}
	return strings.Join(names, " or ")
}

func (s *Shown) warnings(agent *models.Agent) (warnings []string) {
	add := func(applies bool, text string) {
		if applies {
			warnings = append(warnings, text)
		}
	}
	restricted := len(agent.AllowedRecipients.All()) > 0
	isRefused := func(payee string) bool { return !agent.AllowedRecipients.Has(payee) }
	add(s.Status != Active, "It "+s.Status.WhyIdle()+".")
	add(s.Payees.IsEmpty() && s.MayBuy.IsEmpty(), "It names no payee and nothing to buy, so it allows nothing.")
	add(s.Payees.Any && !restricted || s.MayBuy.Any, `With "any", the agent can lose `+s.Some(s.MaxPerDay)+" every day, to whoever talks it into that.")
	add(restricted && slices.ContainsFunc(s.Payees.Only, isRefused), "It has a payee who is not among the agent's allowed recipients, and Shroud refuses to pay that one.")
	add(restricted && !s.Payees.IsEmpty(), NoX402)
	add(s.Symbol == "", "Its token is not in the table of known tokens, so it covers no x402 payment.")
	return warnings
}
