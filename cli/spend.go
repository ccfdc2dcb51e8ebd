package cli

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/models"
)

func spendCommand() *cobra.Command {
	cmd := command("spend", "Show who or what spent the money, this month or in any other period",
		"spend", "spend --month 2030-01 --by model", "spend --from 2029-04-06 --to 2030-04-05 --csv > spend.csv")
	var q client.SpendQuery
	cmd.Flags().StringVar(&q.By, "by", "agent", "agent, model or day")
	cmd.Flags().StringVar(&q.From, "from", "", "the first day, month or year, in UTC (default: the first of the month)")
	cmd.Flags().StringVar(&q.To, "to", "", "the last day, month or year (default: today)")
	cmd.Flags().StringVar(&q.Month, "month", "", "one month, such as 2030-01")
	asCSV := cmd.Flags().Bool("csv", false, "print CSV, with exact amounts")
	cmd.MarkFlagsMutuallyExclusive("month", "from")
	cmd.MarkFlagsMutuallyExclusive("month", "to")
	onServer(cmd, func(ctx context.Context, r *remote, _ []string) (output, error) {
		if err := notEmpty(cmd, "month", "from", "to"); err != nil {
			return output{}, err
		}
		if *asCSV {
			return output{streamed: true}, r.ExportSpend(ctx, q, os.Stdout)
		}
		report, err := r.OrgSpend(ctx, q)
		if err != nil {
			return output{}, err
		}
		return spendTable(report), nil
	})
	cmd.MarkFlagsMutuallyExclusive("csv", "json")
	return cmd
}

func spendTable(report *client.SpendReport) output {
	period := fmt.Sprintf("from %s to %s (UTC)", report.From, report.To)
	column := models.ColumnOf(report.Rows, func(row client.SpendRow) models.Money { return money(row.CostUSD) })
	cells := func(name string, sum client.SpendSum) []string {
		return []string{name, fmt.Sprint(sum.Requests), fmt.Sprint(sum.Tokens), showCost(column, money(sum.CostUSD), sum.UnpricedRequests)}
	}
	out := listing(report, report.Rows, "Nothing was spent "+period+".", strings.ToUpper(report.By)+",CALLS,TOKENS,COST", func(row client.SpendRow) []string {
		return cells(spender(row), row.SpendSum)
	})
	if len(report.Rows) > 0 {
		out.rows = append(out.rows, cells("Total", report.Total))
		out.note = "Calls through Shroud " + period + "."
	}
	return out
}

func spender(row client.SpendRow) string {
	switch {
	case row.Rest:
		return "(all others)"
	case row.AgentDeleted:
		return cmp.Or(row.AgentName, shortID(row.AgentID)) + " (deleted)"
	}
	return cmp.Or(row.AgentName, row.Model, row.Date, "(no model)")
}
