package effect

import (
	"cmp"
	"fmt"
	"math/big"
	"regexp"
	"strings"
)

const nativeCoin = "the chain's own coin"

// placeholder is what clients write for the token beside isNativeToken.
var placeholder = regexp.MustCompile(`(?i)^(|0x0{40}|0xe{40}|eth|sol|pol|matic|bnb)$`)

func (r *reading) transfer() {
	r.amount("amount")
	r.recipient("to", "recipient", "recipientAddress", "toAddress")
	r.Token, r.Chain, r.Pays = r.word("token", "tokenAddress"), r.word("chain"), true
	if r.flag("isNativeToken") {
		if !placeholder.MatchString(r.Token) {
			r.err = cmp.Or(r.err, twoReadings("isNativeToken is true, but it also names another token; send one"))
		}
		r.Token = nativeCoin
	}
	// Many transfers leave the chain out, and a warning on each would teach people to skip them.
	r.Sentence = fmt.Sprintf("Send %s to %s on %s.", quantity(r.need(r.Amount, "amount"), r.need(r.Token, "token")), r.need(r.Recipient, "recipient"), cmp.Or(r.Chain, "a chain that Bankr chooses"))
}

func quantity(amount, token string) string {
	switch {
	case token == nativeCoin:
		return amount + " of " + token
	case len(token) >= 32:
		return amount + " of the token " + token
	}
	return amount + " " + token
}

func (r *reading) swap() {
	r.amount("amount", "sellAmount")
	r.Token, r.Chain = r.word("fromToken", "sellToken", "from"), r.word("fromChain", "chain")
	bought := r.need(r.word("toToken", "buyToken", "to"), "token to buy")
	least := r.word("minBuyAmount")
	if least != "" {
		bought = "at least " + quantity(least, bought)
	}
	if chain := r.word("toChain"); chain != "" && chain != r.Chain {
		bought += " on " + chain
	}
	r.find("quoteId")
	r.find("idempotencyKey")
	const usualSlippage = 300
	if slippage := r.word("slippageBps"); slippage != "" {
		if points, ok := integer(slippage); !ok || points.Cmp(big.NewInt(usualSlippage)) > 0 {
			r.warn("It accepts a price that is worse by %s hundredths of a percent, where over %d is unusual.", slippage, usualSlippage)
		}
	}
	if least != "" && strings.Trim(least, "0.") == "" {
		r.warn("It accepts getting nothing in return.")
	}
	r.Sentence = fmt.Sprintf("Swap %s on %s for %s.", quantity(r.need(r.Amount, "amount"), r.need(r.Token, "token")), r.need(r.Chain, "chain"), bought)
}

func (r *reading) sign() {
	r.warn("This is a signature. It can let someone spend the wallet's funds, now or later, and revoking a key does not undo it.")
	r.find("signatureType")
	var parts []string
	if r.knowUnder("message") {
		parts = append(parts, "a message")
	}
	if r.knowUnder("typedData") {
		r.Chain = chainName(r.word("typedData.domain.chainId"))
		parts = append(parts, fmt.Sprintf("typed data of the type %s for %s", cmp.Or(r.word("typedData.primaryType"), "[none]"),
			cmp.Or(r.word("typedData.domain.verifyingContract"), "[no contract]")))
	}
	if r.has("transaction.") {
		parts = append(parts, "a transaction that "+r.transaction())
	}
	if len(parts) > 1 {
		r.err = cmp.Or(r.err, twoReadings("it has more than one of message, typedData and transaction; send one"))
	}
	r.Pays, r.Sentence = false, "Sign "+r.need(strings.Join(parts, ""), "thing to sign")+"."
}

func (r *reading) submit() {
	r.flag("waitForConfirmation")
	r.Sentence = "Submit a transaction that " + r.transaction() + "."
}

func (r *reading) has(prefix string) bool {
	for _, l := range r.leaves {
		if strings.HasPrefix(l.path, prefix) {
			return true
		}
	}
	return false
}

// transaction completes "a transaction that …".
func (r *reading) transaction() string {
	r.find("transaction.nonce")
	r.fee()
	r.recipient("transaction.to")
	r.Chain, r.Token, r.Amount = chainName(r.word("transaction.chainId")), nativeCoin, cmp.Or(r.word("transaction.value"), "0")
	if wei, ok := integer(r.Amount); ok {
		r.Amount = coins(wei)
	} else {
		r.warn("The value is not a whole number of wei, so Bankr may read it differently.")
	}
	does := fmt.Sprintf("sends %s to %s on %s", quantity(r.Amount, r.Token), r.need(r.Recipient, "recipient"), r.need(r.Chain, "chain"))
	if data := r.find("transaction.data"); r.has("transaction.data") && (data == nil || data.text != "" && data.text != "0x") {
		r.warn("It has raw call data, which can move any of the wallet's tokens, or let someone else do so.%s", guessCall(data))
		return does + ", with raw call data"
	}
	r.Pays = true
	return does
}

func coins(wei *big.Int) string {
	return strings.TrimSuffix(strings.TrimRight(new(big.Rat).SetFrac(wei, big.NewInt(1e18)).FloatString(18), "0"), ".")
}

// fee warns of a price of gas that the agent has set, with which a transaction that sends nothing can cost everything.
func (r *reading) fee() {
	gas, known := integer(r.word("transaction.gas"))
	var price *big.Int
	for _, name := range []string{"gasPrice", "maxFeePerGas", "maxPriorityFeePerGas"} {
		if text := r.word("transaction." + name); text != "" {
			wei, ok := integer(text)
			known = known && ok
			if price == nil || ok && wei.Cmp(price) > 0 {
				price = cmp.Or(wei, new(big.Int))
			}
		}
	}
	if price != nil && known {
		r.warn("It sets its own fee, which may cost up to %s.", quantity(coins(price.Mul(price, gas)), nativeCoin))
	} else if price != nil {
		r.warn("It sets its own price of gas, and Keyvend cannot tell what the fee may come to.")
	}
}

var wholeNumber = regexp.MustCompile(`^(\d+|0x[0-9A-Fa-f]+)$`)

func integer(text string) (*big.Int, bool) {
	if !wholeNumber.MatchString(text) {
		return nil, false
	}
	if digits, isHex := strings.CutPrefix(text, "0x"); isHex {
		return new(big.Int).SetString(digits, 16)
	}
	return new(big.Int).SetString(text, 10)
}

var chains = map[string]string{"1": "Ethereum", "10": "Optimism", "56": "BNB Chain", "130": "Unichain", "137": "Polygon", "8453": "Base", "42161": "Arbitrum"}

func chainName(id string) string {
	if id == "" {
		return ""
	} else if name, ok := chains[id]; ok {
		return name + " (chain " + id + ")"
	}
	return "chain " + id
}

// tokenCall matches ERC-20's transfer and approve.
var tokenCall = regexp.MustCompile(`(?i)^0x(a9059cbb|095ea7b3)0{24}([0-9a-f]{40})([0-9a-f]{64})$`)

func guessCall(data *leaf) string {
	if data == nil || !tokenCall.MatchString(data.text) {
		return ""
	}
	parts := tokenCall.FindStringSubmatch(data.text)
	units, _ := integer("0x" + parts[3])
	if strings.EqualFold(parts[1], "a9059cbb") {
		return fmt.Sprintf(" It looks like a transfer of %s of that token's smallest units to 0x%s.", units, parts[2])
	}
	if units.BitLen() > 128 {
		return fmt.Sprintf(" It looks like permission for 0x%s to spend all of that token, without limit.", parts[2])
	}
	return fmt.Sprintf(" It looks like permission for 0x%s to spend %s of that token's smallest units.", parts[2], units)
}
