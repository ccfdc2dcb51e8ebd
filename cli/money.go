package cli

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/input"
)

const dropTheSign = "a shell takes $5 for a variable, so write 5 or '$5'"

// dollars is a flag that holds an amount, as the API's JSON number.
type dollars struct {
	// usd is nil until the flag is given.
	usd      *float64
	isBudget bool
}

func priceFlag(cmd *cobra.Command, name, usage string) *dollars {
	flag := &dollars{}
	cmd.Flags().Var(flag, name, usage)
	return flag
}

// budgetFlag takes only the word none for no limit. A shell turns "$5" into
// nothing and $10 into 0, and neither may lift a budget.
func budgetFlag(cmd *cobra.Command, name, usage string) *dollars {
	flag := priceFlag(cmd, name, usage)
	flag.isBudget = true
	return flag
}

func (d *dollars) Set(text string) error {
	text = strings.TrimSpace(text)
	if d.isBudget && strings.EqualFold(text, "none") {
		d.usd = new(0.0)
		return nil
	}
	amount, err := input.Money("it", input.Dollars(text))
	switch {
	case text == "":
		return errors.New("the amount is empty; " + dropTheSign)
	case err != nil:
		return fmt.Errorf("%w; %s", err, dropTheSign)
	case amount == 0 && d.isBudget:
		return errors.New("a budget must be above 0, or none for no limit; a shell turns $10 into 0, so write 10 or '$10'")
	}
	d.usd = new(amount.USD())
	return nil
}

func (d *dollars) String() string { return showOr(d.usd, "") }

func (*dollars) Type() string { return "dollars" }

func (d *dollars) orZero() float64 { return input.Or(d.usd, 0) }

// money takes an amount back from JSON, so that sums are of integers.
func money(usd float64) models.Money {
	amount, _ := models.ParseMoney(strconv.FormatFloat(usd, 'g', -1, 64)) // the server sends none below zero
	return amount
}

func showBudget(usd float64) string {
	if usd == 0 {
		return "no limit"
	}
	return money(usd).String()
}

// showCost never lets a call without a price pass for a free one.
func showCost(column models.MoneyColumn, cost models.Money, unpriced int64) string {
	switch {
	case unpriced == 0:
		return column.Show(cost)
	case cost == 0:
		return count(unpriced, "unpriced call")
	}
	return column.Show(cost) + " + " + count(unpriced, "unpriced call")
}

func count[N int | int64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
