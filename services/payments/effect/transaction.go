package effect

import (
	"math/big"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/payments/chain"
)

func (r *reader) submit() {
	r.flag("waitForConfirmation")
	r.transaction()
}

func (r *reader) transaction() {
	r.Raw, r.subject = true, "transaction"
	r.chainWithID("transaction.chainId")
	to := r.address(r.find("transaction.to"), chain.Base)
	if to == "" {
		r.cannotRead("It is addressed to no account or contract.")
	}
	wei := new(big.Int)
	if value := r.find("transaction.value"); value != nil {
		wei = value.integer(256)
	}
	if wei == nil {
		r.cannotRead("Its value is not a whole number of wei, so Bankr may read it as any.")
	}
	data := r.find("transaction.data").trimmed()
	r.fee()
	// These change nothing that leaves the wallet.
	for _, name := range []string{"nonce", "from", "type", "accessList"} {
		r.find("transaction." + name)
	}
	if r.unreadable() {
		return
	}

	isCall := data != "" && data != "0x"
	if isCall {
		r.Contract = to
		r.call(data)
	}
	for _, l := range r.leaves {
		// An authorizationList, for one, hands the whole wallet to a contract.
		if isUnder(l.path, "transaction") && !r.known[l.path] {
			r.cannotRead("The transaction has a field that Keyvend does not know, which could change all that it does.")
		}
	}
	if r.unreadable() {
		r.Moves = nil
	}
	if wei.Sign() > 0 || !isCall && !r.unreadable() {
		r.send(coinOf(r.on), wei, "", to)
	}
}

// fee warns of a price of gas that the agent has set, with which a transaction that sends nothing can cost everything.
func (r *reader) fee() {
	// An ordinary call needs far less gas than this, and costs far less than 0.05 coins.
	const ampleGas, dearWei = 1_000_000, 5e16
	gas := r.find("transaction.gas", "transaction.gasLimit").integer(256)
	var highest *big.Int
	for _, name := range []string{"gasPrice", "maxFeePerGas", "maxPriorityFeePerGas"} {
		sent := r.find("transaction." + name)
		switch price := sent.integer(256); {
		case sent == nil:
		case price == nil:
			r.Warnings.Add(models.Danger, "It sets its own price of gas, and Keyvend cannot tell what the fee may come to.")
			return
		case highest == nil || price.Cmp(highest) > 0:
			highest = price
		}
	}
	if highest == nil || r.on.Name == "" {
		return
	}
	says := "It sets its own fee, which may cost up to %s."
	if gas == nil {
		gas, says = big.NewInt(ampleGas), "It sets its own price of gas, at which a million gas costs %s."
	}
	cost, rank := new(big.Int).Mul(highest, gas), models.Note
	if cost.Cmp(big.NewInt(dearWei)) > 0 {
		rank = models.Danger
	}
	r.Warnings.Add(rank, says, Quantity(coinOf(r.on).inUnits(models.MoveSend, cost)))
}
