package effect

import (
	"math/big"
	"strings"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/payments/chain"
)

// maxMoves keeps a sentence readable, and stands in docs/reference/limits.md.
const maxMoves = 8

// token is one that a request names. Only a known one has a Symbol and Decimals.
type token struct {
	models.KnownToken
	known bool
}

func coinOf(on chain.Chain) token { return token{on.Coin(), true} }

func (r *reader) tokenAt(on chain.Chain, address string) token {
	listed, known := r.tokens.At(on, address)
	if !known {
		return token{KnownToken: models.KnownToken{Chain: on.Name, Address: address}}
	}
	if !listed.BuiltIn() {
		r.Warnings.Add(models.Note, "An admin gave the token %s its symbol, %s, and its %d decimals.", listed.Address, listed.Symbol, listed.Decimals)
	}
	return token{listed, true}
}

func (t token) move(kind models.MoveKind) models.Move {
	return models.Move{Kind: kind, Chain: t.Chain, Token: t.Address, Symbol: t.Symbol}
}

func (t token) scale() *big.Rat {
	return new(big.Rat).SetInt(new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(t.Decimals)), nil))
}

// isSome reports whether an amount in whole tokens comes to at least one of the smallest units, as far as is known.
func (t token) isSome(amount *big.Rat) bool {
	return amount.Sign() > 0 && (!t.known || new(big.Rat).Mul(amount, t.scale()).Cmp(big.NewRat(1, 1)) >= 0)
}

// inWhole is a move of an amount in whole tokens.
func (t token) inWhole(kind models.MoveKind, amount *big.Rat) models.Move {
	move := t.move(kind)
	move.Amount = Digits(amount)
	if units := new(big.Rat).Mul(amount, t.scale()); t.known && units.IsInt() {
		move.Units = units.Num().String()
	}
	return move
}

// inUnits is a move of an amount in the token's smallest units.
func (t token) inUnits(kind models.MoveKind, units *big.Int) models.Move {
	move := t.move(kind)
	move.Units = units.String()
	if t.known {
		move.Amount = Digits(new(big.Rat).Quo(new(big.Rat).SetInt(units), t.scale()))
	}
	return move
}

// Digits writes a decimal exactly, with no zero to spare.
func Digits(number *big.Rat) string {
	places, _ := number.FloatPrec()
	return number.FloatString(places)
}

func (r *reader) add(move models.Move) {
	if len(r.Moves) == maxMoves {
		r.cannotRead("It has more than %d parts, too many to judge.", maxMoves)
		return
	}
	r.Moves = append(r.Moves, move)
	if move.To != "" && move.Kind != models.MoveDisallow {
		r.Payees = append(r.Payees, move.To)
	}
}

func (r *reader) send(t token, units *big.Int, from, to string) {
	move := t.inUnits(models.MoveSend, units)
	move.From, move.To = from, to
	r.add(move)
}

// unlimitedBits is far beyond any token's supply. Clients mean "all" by the largest uint160 or uint256.
const unlimitedBits = 128

// allow takes nil for a permission with no end.
func (r *reader) allow(t token, units *big.Int, from, spender string, until *time.Time) {
	move := t.inUnits(models.MoveAllow, units)
	move.Until = until
	switch {
	case units.BitLen() > unlimitedBits:
		move.Amount, move.Units, move.Unlimited = "", "", true
	case units.Sign() == 0 && t.known:
		// At an unknown contract, zero may be the number of an NFT.
		move = t.move(models.MoveDisallow)
	}
	move.From, move.To = from, spender
	r.add(move)
}

// timeOf is nil for a time so late that it means never.
func timeOf(seconds *big.Int) *time.Time {
	const year9999 = 253_370_764_800
	if !seconds.IsInt64() || seconds.Int64() >= year9999 {
		return nil
	}
	return new(time.Unix(seconds.Int64(), 0).UTC())
}

// Grouped puts commas between the thousands of a decimal.
func Grouped(digits string) string {
	whole, fraction, hasFraction := strings.Cut(digits, ".")
	for at := len(whole) - 3; at > 0; at -= 3 {
		whole = whole[:at] + "," + whole[at:]
	}
	if hasFraction {
		return whole + "." + fraction
	}
	return whole
}
