package export

import (
	"fmt"
	"regexp"
	"strconv"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/spend"
)

var spendHeadings = map[spend.Grouping]string{spend.ByAgent: "agent_name,agent_id,agent_deleted", spend.ByModel: "model", spend.ByDay: "date"}

// notTakenForText is the names that a spreadsheet would turn into a number, a date or a truth value.
var notTakenForText = regexp.MustCompile(`(?i)^([$(]?[.\d][\d.,/:%e) +-]*|true|false|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ /-]?\d+)$`)

// Spend is the CSV of the API and of the dashboard. It has no line for the total, which a sum would count twice.
func Spend(c *fiber.Ctx, b spend.Breakdown) error {
	name := fmt.Sprintf("keyvend-spend-by-%s-%s-to-%s.csv", b.By, b.From.Format(time.DateOnly), b.To.Format(time.DateOnly))
	money := models.ExactColumnOf(b.Rows, func(row spend.Row) models.Money { return row.Cost })
	oneBatch := func(yield func([]spend.Row, error) bool) { yield(b.Rows, nil) }
	return CSV(c, name, spendHeadings[b.By]+",requests,tokens,cost_usd,unpriced_requests", oneBatch, func(row *spend.Row) []string {
		cells := []string{row.Key}
		if b.By == spend.ByAgent {
			cells = []string{row.AgentName, row.Key, strconv.FormatBool(row.Deleted)}
		}
		if b.By != spend.ByDay && notTakenForText.MatchString(cells[0]) {
			cells[0] = "'" + cells[0]
		}
		if row.Rest {
			cells[0] = "(all others)"
		}
		return append(cells, fmt.Sprint(row.Requests), fmt.Sprint(row.Tokens), money.Decimal(row.Cost), fmt.Sprint(row.Unpriced))
	})
}
