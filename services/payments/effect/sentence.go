package effect

import (
	"strings"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/payments/chain"
)

func cannotTell(subject string) string {
	return "Keyvend cannot tell what this " + subject + " does, and it could empty the wallet."
}

// Moment writes a time as every sentence about a write does.
func Moment(at time.Time) string { return at.UTC().Format("2006-01-02 15:04 MST") }

func (r *reader) sentence() string {
	switch r.Kind {
	case models.EffectUnreadable:
		if len(r.Moves) > 0 {
			return cannotTell(r.subject) + " It sends " + Quantity(r.Moves[0]) + " with it."
		}
		return cannotTell(r.subject)
	case models.EffectMessage:
		return "Sign a message."
	case models.EffectSwap:
		return swapSentence(r.Moves[0], r.Moves[1])
	case models.EffectTransfer, models.EffectPermission:
	}
	phrases := make([]string, len(r.Moves))
	for i, move := range r.Moves {
		phrases[i] = phrase(move)
	}
	does := strings.Join(phrases, "; and ") + "."
	if r.signing == "" {
		return strings.ToUpper(does[:1]) + does[1:]
	}
	expiry := " The signature never expires."
	if r.ValidUntil != nil {
		expiry = " The signature expires at " + Moment(*r.ValidUntil) + "."
	}
	return "Sign " + r.signing + " to " + does + expiry
}

func swapSentence(sold, bought models.Move) string {
	gets, price := "at least "+Quantity(bought), ""
	if bought.Amount == "" {
		gets, price = TokenName(bought), ", with no lowest price"
	}
	if bought.Chain != sold.Chain {
		gets += onChain(bought)
	}
	return "Swap " + Quantity(sold) + onChain(sold) + " for " + gets + price + "."
}

func phrase(move models.Move) string {
	end := ", with no end"
	if move.Until != nil {
		end = " until " + Moment(*move.Until)
	}
	switch move.Kind {
	case models.MoveAllow:
		return "let " + move.To + " spend " + Quantity(move) + onChain(move) + end
	case models.MoveAllowAll:
		return "let " + move.To + " take every item that the wallet has of the collection " + move.Token + onChain(move) + end
	case models.MoveDisallow:
		return "stop " + move.To + " from spending " + TokenName(move) + onChain(move)
	default:
		return "send " + Quantity(move) + " to " + move.To + onChain(move)
	}
}

func onChain(move models.Move) string { return " on " + chain.Stored(move.Chain).Title }

// TokenName is the symbol of a move's token, or says that it has none.
func TokenName(move models.Move) string {
	switch {
	case move.Symbol != "":
		return move.Symbol
	case move.Token == models.NativeCoin:
		return "the chain's own coin"
	}
	return "the unknown token " + move.Token
}

// Quantity is a move's amount with its token.
func Quantity(move models.Move) string {
	switch {
	case move.Kind == models.MoveAllowAll:
		return "every item of the collection " + move.Token
	case move.Kind == models.MoveDisallow:
		return TokenName(move)
	case move.Amount == "" && move.Kind == models.MoveBuy:
		return "any amount of " + TokenName(move)
	case move.Unlimited:
		return TokenName(move) + " without limit"
	case move.Amount == "":
		return Grouped(move.Units) + " of the smallest units of " + TokenName(move)
	case move.Symbol == "":
		return Grouped(move.Amount) + " of " + TokenName(move)
	}
	return Grouped(move.Amount) + " " + move.Symbol
}
