package models

import (
	"fmt"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"
)

// Money counts millionths of a millionth of a US dollar, so that one token at
// any listed price is a whole number. Sums stop at the top, about $9 million.
type Money int64

const (
	// Dollar is one US dollar.
	Dollar Money = 1e12
	Cent         = Dollar / 100
)

// The bounds keep the exact arithmetic small.
var decimal = regexp.MustCompile(`^(\d{1,40}(\.\d{0,40})?|\.\d{1,40})([eE][+-]?\d{1,3})?$`)

// ParseMoney reads a decimal number of dollars. It rounds up, so that nothing
// above zero becomes zero.
func ParseMoney(text string) (Money, bool) {
	if !decimal.MatchString(text) {
		return 0, false
	}
	dollars, ok := new(big.Rat).SetString(text)
	if !ok {
		return 0, false
	}
	units, rest := new(big.Int).QuoRem(new(big.Int).Mul(dollars.Num(), big.NewInt(int64(Dollar))), dollars.Denom(), new(big.Int))
	units.Add(units, big.NewInt(int64(rest.Sign())))
	if !units.IsInt64() {
		return math.MaxInt64, true
	}
	return Money(units.Int64()), true
}

// Plus adds an amount that is not negative.
func (m Money) Plus(other Money) Money { return m + min(other, math.MaxInt64-m) }

// Minus stops at zero.
func (m Money) Minus(other Money) Money { return max(m-other, 0) }

// Times multiplies by a count that is not negative.
func (m Money) Times(count int64) Money {
	if count > 0 && m > math.MaxInt64/Money(count) {
		return math.MaxInt64
	}
	return m * Money(count)
}

// USD is for JSON and metrics. Nothing is ever computed from it.
func (m Money) USD() float64 {
	dollars, _ := strconv.ParseFloat(m.Decimal(), 64) // Decimal writes a number
	return dollars
}

// Decimal is the exact number of dollars, such as 0.5.
func (m Money) Decimal() string {
	return strings.TrimSuffix(strings.TrimRight(fmt.Sprintf("%d.%012d", m/Dollar, m%Dollar), "0"), ".")
}

// String is for people: cents from a dollar up, and more digits below.
func (m Money) String() string {
	const finest = Dollar / 1e6
	step := finest
	if m >= Dollar {
		step = Cent
	} else if m >= Cent {
		step = Cent / 100
	} else if m > 0 && m < finest {
		return "<$0.000001"
	}
	return (m.Plus(step/2) / step * step).Exact()
}

// Exact is for an amount that a person has typed, such as a price or a budget.
func (m Money) Exact() string {
	whole, fraction, _ := strings.Cut(m.Decimal(), ".")
	return "$" + whole + "." + (fraction + "00")[:max(len(fraction), 2)]
}

// Towards is String for what has been spent of a budget. It takes more digits
// where rounding would show a budget as spent while calls still pass.
func (m Money) Towards(budget Money) string {
	shown, _ := ParseMoney(strings.TrimPrefix(m.String(), "$"))
	if m >= budget || shown < budget {
		return m.String()
	}
	step := Cent / 100
	if m < Cent {
		step /= 100
	}
	return (m / step * step).Exact()
}
