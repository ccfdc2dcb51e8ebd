package effect

import (
	"regexp"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/payments/chain"
)

// placeholder is what clients write for the token beside isNativeToken.
var placeholder = regexp.MustCompile(`(?i)^(|0x0{40}|0xe{40}|eth|sol|pol|matic|bnb)$`)

const noPlainAmount = "Its amount is missing or is not a plain number, so Bankr may read it as any."

func (r *reader) transfer() {
	r.subject = "transfer"
	r.on = chain.Base
	if named := r.find("chain"); named != nil {
		r.on = r.chainNamed(named)
	}
	// A chain that Keyvend does not know is of Ethereum's kind, as all are on which Bankr transfers.
	addressed := r.on
	if !addressed.IsListed() {
		addressed = chain.Base
	}
	to := r.address(r.find("recipientAddress", "to", "recipient", "toAddress"), addressed)
	if to == "" {
		r.MayPayAnyone = true
		r.cannotRead("Its recipient is missing or is not an address, so Bankr would decide whom it means.")
	}

	named := r.find("tokenAddress", "token")
	sent := coinOf(r.on)
	if !r.flag("isNativeToken") {
		sent = r.tokenNamed(named, r.on)
	} else if !placeholder.MatchString(named.trimmed()) {
		r.refuse("isNativeToken is true, but it also names another token; send one")
	}
	amount := r.find("amount").decimal()
	if amount == nil {
		r.cannotRead(noPlainAmount)
	}
	r.warnOfUndocumented("transfer", "tokenAddress, recipientAddress, amount, isNativeToken and chain", "to", "recipient", "toAddress", "token")

	if r.unreadable() {
		if to != "" {
			r.Payees = append(r.Payees, to)
		}
		return
	}
	move := sent.inWhole(models.MoveSend, amount)
	move.To = to
	r.add(move)
}

func (r *reader) chainNamed(name *leaf) chain.Chain {
	on, listed := chain.Named(name.trimmed())
	if !listed {
		r.cannotRead("It names no chain that Keyvend knows by Bankr's name for it, such as base or mainnet.")
	}
	return on
}

// tokenNamed takes an address, or a symbol from the table.
func (r *reader) tokenNamed(name *leaf, on chain.Chain) token {
	if chain.IsCoinAddress(name.trimmed()) {
		return coinOf(on)
	}
	if address := r.address(name, on); address != "" {
		return r.tokenAt(on, address)
	}
	listed, known := r.tokens.BySymbol(on, name.trimmed())
	if !known {
		r.cannotRead("It names a token by neither its address nor a symbol that Keyvend knows.")
		return token{}
	}
	r.Warnings.Add(models.Caution, "It names %s by its symbol. Bankr documents only addresses, and may refuse it or take another token of that name.", listed.Symbol)
	return token{listed, true}
}

func (r *reader) warnOfUndocumented(route, documented string, others ...string) {
	var used []string
	for _, name := range others {
		if r.has(name) {
			used = append(used, name)
		}
	}
	if len(used) > 0 {
		r.Warnings.Add(models.Caution, "Bankr does not document a %s with %s, and may refuse it. Its form has %s.", route, some(used), documented)
	}
}
