package effect

import (
	"math/big"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/payments/chain"
)

func (r *reader) warnOfMoves() {
	for _, move := range r.Moves {
		switch move.Kind {
		case models.MoveSend:
			r.warnOfRecipient(move)
		case models.MoveAllow, models.MoveAllowAll:
			r.warnOfPermission(move)
		default:
		}
		if move.Symbol == "" && move.Token != models.NativeCoin && move.Kind != models.MoveAllowAll {
			r.Warnings.Add(models.Caution, "%s is not in the table of known tokens, so Keyvend cannot say what it is or what it is worth. An admin can add it.", move.Token)
		}
		if move.Symbol != "" && move.Amount != "" && move.Units == "" {
			r.Warnings.Add(models.Note, "The amount has more decimals than %s has, so Bankr will round it or refuse it.", move.Symbol)
		}
		if move.From != "" && r.signing != anAuthorisation {
			r.Warnings.Add(models.Note, "The tokens are those of %s, which may be this wallet or another.", move.From)
		}
	}
}

func (r *reader) warnOfRecipient(move models.Move) {
	isRecipient := func(address string) bool { return models.FoldAddress(address) == models.FoldAddress(move.To) }
	// On another chain, that address has no owner either.
	contract := slices.IndexFunc(r.tokens, func(token models.KnownToken) bool { return isRecipient(token.Address) })
	switch {
	case isRecipient(chain.ZeroAddress):
		r.Warnings.Add(models.Danger, "The recipient is the zero address. What is sent there is lost for good.")
	case chain.IsCoinAddress(move.To):
		r.Warnings.Add(models.Danger, "The recipient only stands for a chain's own coin, and has no owner. What is sent there is lost for good.")
	case r.unreadable():
	case contract >= 0:
		r.Warnings.Add(models.Danger, "The recipient is the contract of the token %s. What is sent there is usually lost for good.", r.tokens[contract].Symbol)
	case isRecipient(move.Token):
		r.Warnings.Add(models.Danger, "The recipient is the token's own contract. What is sent there is usually lost for good.")
	}
}

func (r *reader) warnOfPermission(move models.Move) {
	// A billion whole tokens, or as many units of a token with 18 decimals.
	const wholeDigits, unitDigits = 10, 28
	whole, _, _ := strings.Cut(move.Amount, ".")
	switch {
	case move.Kind == models.MoveAllowAll:
		r.Warnings.Add(models.Danger, "%s could take every item of that collection, those that the wallet gets later too, without asking again.", move.To)
	case move.Unlimited:
		r.Warnings.Add(models.Danger, "The permission is without limit: %s could take all that the wallet has of that token, and all that it gets later, without asking again.", move.To)
	case len(whole) >= wholeDigits || len(move.Units) >= unitDigits:
		r.Warnings.Add(models.Danger, "The permission is so large that it may be no limit at all: %s could take all that the wallet has of that token.", move.To)
	default:
		r.Warnings.Add(models.Caution, "%s could take that amount and pay it to anyone, without asking again.", move.To)
	}
}

// checkClaim compares the agent's description with the moves, where those are all that the request does.
func (r *reader) checkClaim(claim string) {
	if r.unreadable() || len(r.Moves) == 0 {
		return
	}
	r.checkClaimedToken(claim)
	r.checkClaimedAmount(claim)
}

// checkClaimedToken warns of a description that names other known tokens, and none that the request moves.
func (r *reader) checkClaimedToken(claim string) {
	var named []string
	for word := range strings.FieldsFuncSeq(claim, func(c rune) bool { return !unicode.IsLetter(c) && !unicode.IsDigit(c) && c != '.' }) {
		word = strings.Trim(word, ".")
		if slices.ContainsFunc(r.Moves, func(move models.Move) bool { return strings.EqualFold(move.Symbol, word) && word != "" }) {
			return
		}
		if token, known := r.tokens.BySymbol(r.on, word); known {
			named = append(named, token.Symbol)
		}
	}
	if len(named) > 0 {
		r.Warnings.Add(models.Danger, "The agent's description speaks of %s, but the request is for %s.", named[0], TokenName(r.Moves[0]))
	}
}

var claimedAmount = regexp.MustCompile(`(\d[\d,]{0,40}(?:\.\d{1,40})?) ?([A-Za-z][A-Za-z0-9]*)`)

// checkClaimedAmount warns of a description that gives amounts of the token, and not the true one.
func (r *reader) checkClaimedAmount(claim string) {
	move, claimed := r.Moves[0], ""
	for _, found := range claimedAmount.FindAllStringSubmatch(claim, -1) {
		amount, isNumber := new(big.Rat).SetString(strings.ReplaceAll(found[1], ",", ""))
		if !isNumber || !strings.EqualFold(found[2], move.Symbol) {
			continue
		}
		if claimed = Digits(amount); claimed == move.Amount {
			return
		}
	}
	if claimed != "" {
		r.Warnings.Add(models.Caution, "The agent's description speaks of %s %s, but the request is for %s.", Grouped(claimed), move.Symbol, Quantity(move))
	}
}
