package cli

import (
	"cmp"
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/input"
)

// ownKey marks calls that the caller pays for, at a price that Keyvend does not count.
const ownKey = string(models.SourceHeader)

func callsCommand() *cobra.Command {
	cmd := command("calls", "List calls through Shroud, newest first, with their cost and why they failed", "calls", "calls --agent trader --outcome failed")
	cmd.Aliases = []string{"activity"}
	var filter client.ActivityFilter
	var page client.Page
	agentRef := cmd.Flags().String("agent", "", "only this agent's, by name or id")
	cmd.Flags().StringVar(&filter.Action, "action", "", "allowed (it left for Bankr) or blocked (Shroud refused it)")
	cmd.Flags().StringVar(&filter.Outcome, "outcome", "", "ok or failed")
	cmd.Flags().StringVar(&filter.Model, "model", "", "part of a model's name")
	cmd.Flags().StringVar(&filter.From, "from", "", "a date or an RFC 3339 time")
	cmd.Flags().StringVar(&filter.To, "to", "", "a date or an RFC 3339 time")
	pageFlags(cmd, &page)
	return onServer(cmd, func(ctx context.Context, r *remote, _ []string) (_ output, err error) {
		if filter.AgentID, err = r.agentFilter(ctx, cmd, *agentRef); err != nil {
			return output{}, err
		}
		found, err := r.ListActivity(ctx, filter, page)
		if err != nil {
			return output{}, err
		}
		column := models.ColumnOf(found.Events, func(e client.CallEvent) models.Money { return money(input.Or(e.CostUSD, 0)) })
		return listing(found, found.Events, "No call matches. A call shows here about a second after it ends.", "TIME,AGENT,MODEL,STATUS,TOKENS,COST,MS,RESULT", func(e client.CallEvent) []string {
			return []string{
				showTime(e.Timestamp), cmp.Or(e.Metadata.AgentName, shortID(e.AgentID)), cmp.Or(e.Model, "-"), fmt.Sprint(e.Status),
				fmt.Sprint(e.RequestTokens + e.ResponseTokens), callCost(column, e), fmt.Sprint(e.LatencyMS), callResult(e),
			}
		}).truncated(found.HasMore), nil
	})
}

func callCost(column models.MoneyColumn, e client.CallEvent) string {
	switch {
	case e.Action == "blocked":
		return "-"
	case e.Metadata.KeySource == ownKey:
		return "own key"
	case e.CostUSD == nil:
		return "unpriced"
	case e.Metadata.Unpriced:
		return column.Show(money(*e.CostUSD)) + " + unpriced"
	case e.Metadata.Estimated:
		return "about " + column.Show(money(*e.CostUSD))
	}
	return column.Show(money(*e.CostUSD))
}

func callResult(e client.CallEvent) string {
	result := "ok"
	if e.Action == "blocked" {
		result = "blocked: " + e.Reason
	} else if e.Metadata.Failed {
		result = "failed: " + e.Reason
	}
	if e.Metadata.WaitedMS > 0 {
		result = fmt.Sprintf("waited %d ms for its budget, %s", e.Metadata.WaitedMS, result)
	}
	if e.Metadata.Calls > 1 {
		return count(e.Metadata.Calls, "call") + " together, " + result
	}
	return result
}
