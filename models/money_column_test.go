package models_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keyvend/keyvend/models"
)

func TestAColumnOfMoneyHasOneNumberOfDecimals(t *testing.T) {
	same := func(m models.Money) models.Money { return m }
	shown := func(amounts ...models.Money) (cells []string) {
		for _, amount := range amounts {
			cells = append(cells, models.ColumnOf(amounts, same).Show(amount))
		}
		return cells
	}
	require.Equal(t, []string{"$12.35", "$0.50", "$0.00"}, shown(12_346*models.Dollar/1000, 50*models.Cent, 0))
	require.Equal(t, []string{"$12.3460", "$0.0123"}, shown(12_346*models.Dollar/1000, 123*models.Cent/100))
	require.Equal(t, []string{"$1.000000", "<$0.000001"}, shown(models.Dollar, 1))
	require.Equal(t, "$4.99", models.MoneyColumn(2).Towards(5*models.Dollar-1, 5*models.Dollar))
	require.Equal(t, "9223372.036854775807", models.ExactColumnOf([]models.Money{1}, same).Decimal(math.MaxInt64))
}
