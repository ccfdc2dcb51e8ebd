// Package rule decides which spending rule covers a write, or why none does. It is pure.
//
// Each reason completes "No spending rule covered it, because …", and has none of the agent's words.
package rule

import (
	"fmt"
	"math/big"
	"slices"
	"strings"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/payments/effect"
)

// Both stand in docs/reference/limits.md.
const (
	// Day is how long a payment counts after it could last have happened.
	Day = 24 * time.Hour
	// maxSignatureLife keeps an agent from saving signatures up, and using them all at once.
	maxSignatureLife = 15 * time.Minute
)

// Write is a write of a kind that a rule can cover.
type Write struct {
	// Leaves is what the wallet gives, and Amount how much of it in whole tokens.
	Leaves models.Move
	Amount *big.Rat
	// Buys is set for a swap. Any other write pays Leaves.To.
	Buys        *models.Move
	CountsUntil time.Time
}

// Read takes the reading of a POST to path. It gives a reason for one that no rule could cover.
func Read(path string, r effect.Reading, now time.Time) (_ Write, whyNot string) {
	if whyNot = checkKind(path, r); whyNot != "" {
		return Write{}, whyNot
	}
	write := Write{Leaves: r.Moves[0], CountsUntil: now.Add(Day)}
	if r.Kind == models.EffectSwap {
		write.Buys = &r.Moves[1]
	}
	write.Amount, _ = new(big.Rat).SetString(write.Leaves.Amount)
	switch {
	case write.Buys != nil && write.Buys.Chain != write.Leaves.Chain:
		return Write{}, "it swaps from one chain to another"
	case write.Amount == nil:
		return Write{}, "its amount is in the units of a token that is not in the table of known tokens"
	case write.Amount.Sign() == 0:
		return Write{}, "its amount is zero"
	case write.Leaves.Symbol != "" && write.Leaves.Units == "":
		return Write{}, "its amount has more decimals than the token, so Bankr might round it up"
	case !r.Authorization:
		return write, ""
	case r.ValidUntil == nil || r.ValidUntil.Sub(now) > maxSignatureLife:
		return Write{}, fmt.Sprintf("its signature does not expire within %d minutes", maxSignatureLife/time.Minute)
	case !r.ValidUntil.After(now):
		return Write{}, "its signature has expired already"
	}
	write.CountsUntil = r.ValidUntil.Add(Day)
	return write, ""
}

func checkKind(path string, r effect.Reading) (whyNot string) {
	isTransfer := path == "/wallet/transfer" && r.Kind == models.EffectTransfer
	switch {
	case r.Kind == models.EffectUnreadable:
		return "Keyvend cannot read its whole effect"
	case !isTransfer && r.Kind != models.EffectSwap && !r.Authorization:
		return "a rule covers only transfers, swaps and EIP-3009 payments, and never a transaction or another signature"
	case r.Warnings.Worst().Rank == models.Danger:
		return "it has a warning of the highest rank: " + strings.TrimSuffix(r.Warnings.Worst().Text, ".")
	case slices.ContainsFunc(r.Fields, func(field effect.Field) bool { return !field.Known }):
		return "it has a field that Keyvend does not know"
	}
	return ""
}

// Like is the narrowest rule that would cover a write once a day.
func (w Write) Like() models.SpendingRule {
	like := models.SpendingRule{Chain: w.Leaves.Chain, Token: w.Leaves.Token, MaxPerPayment: w.Leaves.Amount, MaxPerDay: w.Leaves.Amount}
	if w.Buys != nil {
		like.MayBuy.Only = []string{w.Buys.Token}
	} else {
		like.Payees.Only = []string{w.Leaves.To}
	}
	return like
}
