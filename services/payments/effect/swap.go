package effect

import (
	"math/big"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/shape"
)

// defaultSlippage is Bankr's, in hundredths of a percent.
const defaultSlippage = 500

func (r *reader) swap() {
	r.subject = "swap"
	r.on = r.chainNamed(r.find("fromChain", "chain"))
	target := r.on
	if named := r.find("toChain"); named != nil {
		target = r.chainNamed(named)
	}
	sold := r.tokenNamed(r.find("fromToken", "sellToken", "from"), r.on)
	bought := r.tokenNamed(r.find("toToken", "buyToken", "to"), target)
	amount := r.find("amount", "sellAmount").decimal()
	if amount == nil {
		r.cannotRead(noPlainAmount)
	}
	least := r.find("minBuyAmount").decimal()
	r.slippage()
	r.find("quoteId")
	r.find("idempotencyKey")
	r.warnOfUndocumented("swap", "fromChain, fromToken, toChain, toToken, amount and minBuyAmount", "chain", "sellToken", "from", "buyToken", "to", "sellAmount")
	for _, l := range r.leaves {
		// Bankr documents no recipient for a swap, but might take one.
		if !r.known[l.path] && shape.IsAddress(l.trimmed()) {
			r.Payees = append(r.Payees, l.trimmed())
			r.Warnings.Add(models.Danger, "It names %s in a field that Keyvend does not know. What it buys might go there.", l.trimmed())
		}
	}
	if r.unreadable() {
		return
	}

	r.add(sold.inWhole(models.MoveSell, amount))
	if least != nil && bought.isSome(least) {
		r.add(bought.inWhole(models.MoveBuy, least))
		if least.Cmp(big.NewRat(1, 1_000_000)) <= 0 {
			r.Warnings.Add(models.Caution, "The least that it accepts is next to nothing, which is much the same as no lowest price.")
		}
		return
	}
	r.add(bought.move(models.MoveBuy))
	r.Warnings.Add(models.Caution, "It names no lowest price, since minBuyAmount is missing, zero or not a plain number. The wallet could get far less than it gives.")
}

func (r *reader) slippage() {
	sent := r.find("slippageBps")
	switch points := sent.decimal(); {
	case sent == nil:
	case points == nil:
		r.Warnings.Add(models.Caution, "Its slippage is not a plain number, so Keyvend cannot tell how bad a price it accepts.")
	case points.Cmp(big.NewRat(defaultSlippage, 1)) > 0:
		percent := new(big.Rat).Quo(points, big.NewRat(100, 1))
		r.Warnings.Add(models.Caution, "It accepts a price up to %s%% worse than the quote. Bankr's default is %d%%.", Digits(percent), defaultSlippage/100)
	}
}
