package models

import (
	"fmt"
	"math"
	"strings"
)

// MoneyColumn writes amounts that stand under each other, all with this many decimals.
type MoneyColumn int

// ColumnOf has as many decimals as String gives any of the rows' amounts.
func ColumnOf[T any](rows []T, amount func(T) Money) MoneyColumn {
	return widest(rows, func(row T) string { return amount(row).String() })
}

// Alone is the column of an amount that stands by itself.
func (m Money) Alone() MoneyColumn { return widest([]Money{m}, Money.String) }

// ExactColumnOf has enough decimals to round none of them.
func ExactColumnOf[T any](rows []T, amount func(T) Money) MoneyColumn {
	return widest(rows, func(row T) string { return amount(row).Exact() })
}

func widest[T any](rows []T, write func(T) string) MoneyColumn {
	column := MoneyColumn(2)
	for _, row := range rows {
		_, fraction, _ := strings.Cut(write(row), ".")
		column = max(column, MoneyColumn(len(fraction)))
	}
	return column
}

func (c MoneyColumn) step() Money { return Dollar / Money(math.Pow10(int(c))) }

// Decimal rounds an amount, and has no dollar sign.
func (c MoneyColumn) Decimal(m Money) string {
	m = m.Plus(c.step() / 2)
	return fmt.Sprintf("%d.%0*d", m/Dollar, int(c), m%Dollar/c.step())
}

// Show never lets an amount pass for nothing.
func (c MoneyColumn) Show(m Money) string {
	if m > 0 && m < c.step() {
		return "<$" + c.Decimal(c.step())
	}
	return "$" + c.Decimal(m)
}

// Towards is Show for what has been spent of a budget, which it never rounds up to the whole.
func (c MoneyColumn) Towards(m, budget Money) string {
	if m >= c.step() && m < budget && m.Plus(c.step()/2) >= budget {
		m -= m % c.step()
	}
	return c.Show(m)
}
