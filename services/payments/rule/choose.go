package rule

import (
	"fmt"
	"math/big"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/payments/chain"
	"github.com/keyvend/keyvend/services/payments/effect"
)

// Status says whether a rule is in force.
type Status string

const (
	Active    Status = "active"
	Expired   Status = "expired"
	Suspended Status = "suspended"
	// OtherWallet is for a rule whose agent has another wallet now.
	OtherWallet Status = "other_wallet"
	// OtherAccess is for a rule whose agent is not at approve.
	OtherAccess Status = "other_access"
)

var whyIdle = map[Status]string{
	Expired:     "has expired",
	Suspended:   "is suspended until an admin confirms it, since a backup was restored or all leases were revoked",
	OtherWallet: "was made for another wallet than the agent has now",
	OtherAccess: "applies only while the agent's access is approve",
}

// WhyIdle completes "The rule …" for one that is not Active.
func (s Status) WhyIdle() string { return whyIdle[s] }

// StatusOf takes the wallet that the rule's agent has now.
func StatusOf(r *models.SpendingRule, agent *models.Agent, walletID string, now time.Time) Status {
	switch {
	case models.Passed(r.ExpiresAt, now):
		return Expired
	case r.SuspendedAt != nil:
		return Suspended
	case r.WalletID != walletID:
		return OtherWallet
	case agent.BankrAPIAccess != models.AccessApprove:
		return OtherAccess
	}
	return Active
}

// Standing is a rule with what counts against it now.
type Standing struct {
	models.SpendingRule
	Status Status
	// Counted has the payments whose time is not over, the first to be forgotten first.
	Counted []models.Payment
}

// exact reads a decimal that Keyvend has written. Nothing is zero.
func exact(digits string) *big.Rat {
	if number, ok := new(big.Rat).SetString(digits); ok {
		return number
	}
	return new(big.Rat)
}

// Spent is how much of MaxPerDay is taken.
func (s *Standing) Spent() *big.Rat {
	sum := new(big.Rat)
	for _, payment := range s.Counted {
		sum.Add(sum, exact(payment.RuleAmount))
	}
	return sum
}

// Left is the rest of MaxPerDay.
func (s *Standing) Left() *big.Rat { return new(big.Rat).Sub(exact(s.MaxPerDay), s.Spent()) }

// PaymentsLeft is the rest of MaxPaymentsPerDay.
func (s *Standing) PaymentsLeft() int { return s.MaxPaymentsPerDay - len(s.Counted) }

// FreesAt is when more will next be left, or nil if nothing counts.
func (s *Standing) FreesAt() *time.Time {
	if len(s.Counted) == 0 {
		return nil
	}
	return new(s.Counted[0].CountsUntil.UTC())
}

// judge gives the first reason why a rule does not cover a write, and how many of its terms the write met before that.
func (s *Standing) judge(w Write) (met int, whyNot string) {
	token := effect.TokenName(w.Leaves)
	some := func(amount *big.Rat) string {
		return effect.Quantity(models.Move{Token: w.Leaves.Token, Symbol: w.Leaves.Symbol, Amount: effect.Digits(amount)})
	}
	switch {
	case s.Chain != w.Leaves.Chain || models.FoldAddress(s.Token) != models.FoldAddress(w.Leaves.Token):
		return 0, fmt.Sprintf("the agent has no rule for %s on %s", token, chain.Stored(w.Leaves.Chain).Title)
	case w.Buys != nil && !s.MayBuy.Allows(w.Buys.Token):
		return 1, fmt.Sprintf("no rule lets it swap %s for %s", token, effect.TokenName(*w.Buys))
	case w.Buys == nil && !s.Payees.Allows(w.Leaves.To):
		return 1, fmt.Sprintf("no rule for %s has %s among its payees", token, w.Leaves.To)
	case s.Status != Active:
		return 2, "its rule " + s.Status.WhyIdle()
	case w.Amount.Cmp(exact(s.MaxPerPayment)) > 0:
		return 3, fmt.Sprintf("it is for %s, and its rule allows at most %s in one payment", some(w.Amount), some(exact(s.MaxPerPayment)))
	case w.Amount.Cmp(s.Left()) > 0:
		return 4, fmt.Sprintf("it is for %s, and its rule has only %s left of %s in 24 hours", some(w.Amount), some(s.Left()), some(exact(s.MaxPerDay)))
	case s.PaymentsLeft() <= 0:
		return 4, fmt.Sprintf("its rule allows %d payments in 24 hours, and has had them", s.MaxPaymentsPerDay)
	}
	return 5, ""
}

// NoRules is the reason for any write of an agent that has none.
const NoRules = "the agent has none"

// Choose returns the first rule that covers a write. Otherwise it says why the one that came closest does not.
func Choose(rules []Standing, w Write) (_ *Standing, whyNot string) {
	closest, whyNot := -1, NoRules
	for i := range rules {
		met, why := rules[i].judge(w)
		if why == "" {
			return &rules[i], ""
		}
		if met > closest {
			closest, whyNot = met, why
		}
	}
	return nil, whyNot
}
