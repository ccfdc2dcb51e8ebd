package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/input"
)

const noCalls = "No calls in that time."

// tally is the cost of some calls.
type tally struct {
	name               string
	requests, unpriced int64
	cost               models.Money
}

func (t *tally) add(requests, unpriced int64, usd float64) {
	t.requests = t.requests + requests
	t.unpriced = t.unpriced + unpriced
	t.cost = t.cost.Plus(money(usd))
}

// tallies keeps its entries in the order of their first use.
type tallies []tally

func (all *tallies) of(name string) *tally {
	at := slices.IndexFunc(*all, func(t tally) bool { return t.name == name })
	if at < 0 {
		at, *all = len(*all), append(*all, tally{name: name})
	}
	return &(*all)[at]
}

func (all tallies) table(value any, heading string) output {
	used := slices.DeleteFunc(all, func(t tally) bool { return t.requests == 0 && t.cost == 0 })
	column := models.ColumnOf(used, func(t tally) models.Money { return t.cost })
	return listing(value, used, noCalls, heading+",REQUESTS,COST", func(t tally) []string {
		return []string{cmp.Or(t.name, "-"), fmt.Sprint(t.requests), showCost(column, t.cost, t.unpriced)}
	})
}

func usageCommand() *cobra.Command {
	cmd := command("usage", "Show the organisation's spend by day, or this month's by model", "usage --days 7", "usage --by model")
	days := cmd.Flags().Int("days", 30, "how many days, today included")
	grouping := cmd.Flags().String("by", "day", "day or model")
	return onServer(cmd, func(ctx context.Context, r *remote, _ []string) (output, error) {
		by, err := input.Choice("--by", *grouping, "day", "model")
		if err != nil {
			return output{}, err
		} else if by == "model" && cmd.Flags().Changed("days") {
			return output{}, errors.New("--by model covers this month, and takes no --days; `keyvend agent usage` takes both")
		}
		usage, err := r.OrgUsage(ctx, *days)
		if err != nil {
			return output{}, err
		}
		rows, heading := usage.Days, "DAY (UTC)"
		if by == "model" {
			rows, heading = usage.ModelsThisMonth, "MODEL (THIS MONTH)"
		}
		var all tallies
		for _, row := range rows {
			all.of(cmp.Or(row.Date, row.Model)).add(row.Requests, row.UnpricedRequests, row.CostUSD)
		}
		return all.table(usage, heading), nil
	})
}

func agentUsageCommand() *cobra.Command {
	cmd := command("usage [agent]", "Show an agent's use of Shroud, and its cost", "agent usage trader --days 7", "agent usage trader --by day")
	days := cmd.Flags().Int("days", 30, "how many days, today included")
	grouping := cmd.Flags().String("by", "key", "key, day or model")
	return onAgent(cmd, func(ctx context.Context, r *remote, agent *client.Agent, _ []string) (output, error) {
		by, err := input.Choice("--by", *grouping, "key", "day", "model")
		if err != nil {
			return output{}, err
		}
		usage, err := r.AgentUsage(ctx, agent.ID, *days)
		if err != nil {
			return output{}, err
		}
		out := usageTable(usage, by)
		if total := usage.Total; total.Requests > 0 {
			out.note = fmt.Sprintf("In all: %s, %s.", count(total.Requests, "request"), showCost(money(total.CostUSD).Alone(), money(total.CostUSD), total.UnpricedRequests))
		}
		if by != "day" && len(usage.Groups) >= pageSize {
			out.note += fmt.Sprintf(" The table has only the %d busiest pairs of model and key; try fewer --days.", pageSize)
		}
		return out, nil
	})
}

func usageTable(usage *client.Usage, by string) output {
	var all tallies
	switch by {
	case "day":
		for _, day := range usage.Days {
			all.of(day.Date).add(day.Requests, day.UnpricedRequests, day.CostUSD)
		}
		return all.table(usage, "DAY (UTC)")
	case "model":
		for _, group := range usage.Groups {
			all.of(group.Model).add(group.Requests, group.UnpricedRequests, group.CostUSD)
		}
		slices.SortStableFunc(all, func(a, b tally) int { return cmp.Compare(b.cost, a.cost) })
		return all.table(usage, "MODEL")
	}
	column := models.ColumnOf(usage.Groups, func(g client.UsageGroup) models.Money { return money(g.CostUSD) })
	return listing(usage, usage.Groups, noCalls, "MODEL,KEY,REQUESTS,ERRORS,TOKENS,OF THEM ESTIMATED,COST", func(g client.UsageGroup) []string {
		cost := showCost(column, money(g.CostUSD), g.UnpricedRequests)
		if g.KeySource == ownKey {
			cost = "own key"
		}
		return []string{g.Model, cmp.Or(g.LeaseID, g.KeySource), fmt.Sprint(g.Requests), fmt.Sprint(g.Errors), fmt.Sprint(g.TotalTokens), fmt.Sprint(g.EstimatedTokens), cost}
	})
}
