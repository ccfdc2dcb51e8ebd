package input

import (
	"regexp"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
)

// MaxBudget keeps every sum far from the top of models.Money.
const MaxBudget = 1_000_000 * models.Dollar

// Decimal is an amount as it was sent: a JSON number, or what a person typed.
// It stays text until it is read, so that it is never a float.
type Decimal string

// Dollars is a Decimal for Money to read.
type Dollars = Decimal

func (d *Decimal) UnmarshalJSON(text []byte) error {
	if value := gjson.ParseBytes(text); value.Type == gjson.String || value.Type == gjson.Null {
		*d = Decimal(value.Str)
	} else {
		*d = Decimal(value.Raw)
	}
	return nil
}

// Only whole groups: in much of the world 0,500 is half a dollar.
var thousands = regexp.MustCompile(`^[1-9]\d{0,2}((,\d{3}){2,}(\.\d*)?|,\d{3}\.\d+)$|^[1-9]\d{0,2},000$`)

// Money reads 5, $5 and 0.50. Nothing at all is zero.
func Money(field string, sent Dollars) (models.Money, error) {
	text := strings.ToLower(strings.TrimSpace(string(sent)))
	if text == "" {
		return 0, nil
	}
	text = strings.TrimSpace(strings.Trim(strings.TrimSuffix(text, "usd"), "$ "))
	if thousands.MatchString(text) {
		text = strings.ReplaceAll(text, ",", "")
	}
	if strings.Contains(text, ",") {
		return 0, fault.New(fault.Invalid, "%s must be an amount with no comma, which could mark thousands or cents; write 1500 or 1.50", fault.Field(field))
	}
	amount, ok := models.ParseMoney(text)
	if !ok || amount > MaxBudget {
		return 0, fault.New(fault.Invalid, "%s must be an amount of dollars from 0 to %s, such as 5, $5 or 0.50", fault.Field(field), MaxBudget.Decimal())
	}
	return amount, nil
}

// Budgets is what an agent or an organisation may spend.
type Budgets struct {
	Daily   Dollars `json:"daily_budget_usd"`
	Monthly Dollars `json:"monthly_budget_usd"`
}

// Clean reads both amounts.
func (b Budgets) Clean() (clean models.Budgets, err error) {
	if clean.DailyBudget, err = Money("daily_budget_usd", b.Daily); err == nil {
		clean.MonthlyBudget, err = Money("monthly_budget_usd", b.Monthly)
	}
	return clean, err
}
