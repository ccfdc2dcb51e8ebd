package models

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAMillionTinyCallsAddUpExactly(t *testing.T) {
	tiny, _ := ParseMoney("1e-7")
	var sum Money
	for range 1_000_000 {
		sum = sum.Plus(tiny)
	}
	require.Equal(t, "0.1", sum.Decimal())
	require.Equal(t, Money(math.MaxInt64), Dollar.Times(math.MaxInt64).Plus(Dollar), "it stops at the top")
}

func TestMoneyIsShownSoThatLittleIsNotNothing(t *testing.T) {
	for text, want := range map[string]string{"0": "$0.00", "5": "$5.00", "100": "$100.00", ".5": "$0.50", "12.345": "$12.35", "0.06168": "$0.0617", "0.000111": "$0.000111", "1e-40": "<$0.000001"} {
		amount, ok := ParseMoney(text)
		require.True(t, ok, text)
		require.Equal(t, want, amount.String())
	}
}

func TestABudgetIsNeverShownAsSpentWhileCallsStillPass(t *testing.T) {
	for _, c := range [][3]string{
		{"4.996", "5", "$4.996"}, {"4.99999999", "5", "$4.9999"}, {"4.994", "5", "$4.99"}, {"5", "5", "$5.00"}, {"5.004", "5", "$5.00"},
		{"0.49996", "0.5", "$0.4999"}, {"0.0001996", "0.0002", "$0.000199"}, {"5.001", "5.004", "$5.00"}, {"0", "5", "$0.00"},
	} {
		spent, _ := ParseMoney(c[0])
		budget, _ := ParseMoney(c[1])
		require.Equal(t, c[2], spent.Towards(budget), c)
	}
}
