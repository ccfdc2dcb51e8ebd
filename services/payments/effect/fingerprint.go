package effect

import (
	"fmt"
	"math/big"
	"regexp"
	"slices"
	"strings"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/payments/chain"
)

// passing matches the fields that an honest client changes from one try to the next.
var passing = regexp.MustCompile(`(?i)(^|\.)(description|nonce|salt|deadline|sigDeadline|expiry|expiration|validAfter|validBefore|` +
	`gas|gasLimit|gasPrice|maxFeePerGas|maxPriorityFeePerGas|idempotencyKey|quoteId|waitForConfirmation)$`)

// passingLine matches the same in a sign-in message (EIP-4361).
var passingLine = regexp.MustCompile(`(?im)^\s*(Nonce|Issued At|Expiration Time|Not Before|Request ID|Timestamp):.*$`)

func digest(parts ...string) string { return keyring.HexDigest([]byte(strings.Join(parts, "\x00"))) }

// contentOf is part of what a waiting request is stored under.
func contentOf(leaves []leaf) string {
	var values []string
	for _, l := range leaves {
		if l.path != "idempotencyKey" {
			values = append(values, fmt.Sprintf("%q %d %q", l.path, l.kind, l.text))
		}
	}
	slices.Sort(values)
	return digest(values...)
}

// fingerprint is stored, so a change here hides the repeats of earlier requests.
func (r *reader) fingerprint(route string) string {
	var parts []string
	switch r.Kind {
	case models.EffectMessage:
		return digest(string(r.Kind), strings.Join(strings.Fields(passingLine.ReplaceAllString(r.Message, "")), " "))
	case models.EffectUnreadable:
		parts = append(r.lastingValues(), route)
	default:
		for _, move := range r.Moves {
			parts = append(parts, strings.Join([]string{string(move.Kind), move.Chain, models.FoldAddress(move.Token), r.lastingAmount(move), models.FoldAddress(move.To)}, " "))
		}
	}
	slices.Sort(parts)
	return digest(parts...)
}

// lastingAmount leaves out decimals that the token does not have, and what comes from a quote.
func (r *reader) lastingAmount(move models.Move) string {
	switch {
	case move.Kind == models.MoveBuy:
		return ""
	case move.Amount == "":
		return move.Units + " units"
	case move.Symbol == "":
		return move.Amount
	}
	on := chain.Stored(move.Chain)
	token, listed := r.tokens.At(on, move.Token)
	if !listed {
		token = on.Coin()
	}
	amount, _ := new(big.Rat).SetString(move.Amount) // Digits wrote it
	return amount.FloatString(token.Decimals)
}

// lastingValues is what an unreadable request says, in one spelling.
func (r *reader) lastingValues() (values []string) {
	for _, l := range r.leaves {
		counts := r.known[l.path] || isUnder(l.path, "transaction") || isUnder(l.path, "typedData") || isUnder(l.path, "message")
		if !counts || r.unsigned[l.path] || passing.MatchString(l.path) {
			continue
		}
		value := strings.ToLower(l.trimmed())
		if l.path == "transaction.data" {
			// Only whole words are arguments.
			const head = len("0x") + 2*selectorBytes
			value = value[:len(value)-max(len(value)-head, 0)%(2*wordBytes)]
		} else if number := l.integer(256); number != nil {
			value = number.String()
		}
		// Nothing is the same as a field that is left out.
		if value != "0" && value != "" && l.kind != nullLeaf && l.kind != emptyLeaf {
			values = append(values, l.path+"="+value)
		}
	}
	return values
}
