package cli

import (
	"cmp"
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/models"
)

func budgetCommand() *cobra.Command {
	cmd := command("budget [agent]", "Show and set what the organisation or an agent may spend", "budget", "budget trader", "budget set --daily 20 --monthly 300")
	cmd.ValidArgsFunction = completeAgent
	cmd.AddCommand(budgetSetCommand(), topUpCommand(), removeTopUpsCommand(), requestTopUpCommand())
	return onServer(cmd, func(ctx context.Context, r *remote, args []string) (output, error) {
		if len(args) == 0 && !r.isAgent() {
			return showOrgBudget(r.OrgBudget(ctx))
		}
		agent, err := r.agent(ctx, optional(args))
		if err != nil {
			return output{}, err
		}
		return showAgentBudget(r.AgentBudget(ctx, agent.ID))
	})
}

func budgetSetCommand() *cobra.Command {
	cmd := command("set [agent]", "Set the organisation's budgets, or an agent's", "budget set --daily 20 --monthly 300", "budget set trader --daily 0.50", "budget set --daily none")
	cmd.ValidArgsFunction = completeAgent
	daily := budgetFlag(cmd, "daily", "for each day in UTC, or none")
	monthly := budgetFlag(cmd, "monthly", "for each month in UTC, or none")
	cmd.MarkFlagsOneRequired("daily", "monthly")
	return onServer(cmd, func(ctx context.Context, r *remote, args []string) (output, error) {
		if len(args) == 0 {
			return showOrgBudget(r.SetOrgBudget(ctx, client.OrgBudgetFields{DailyBudgetUSD: daily.usd, MonthlyBudgetUSD: monthly.usd}))
		}
		agent, err := r.agent(ctx, args[0])
		if err != nil {
			return output{}, err
		}
		patch := &client.ShroudConfigPatch{DailyBudgetUSD: daily.usd, MonthlyBudgetUSD: monthly.usd}
		_, warning, err := r.updateAgent(ctx, agent.ID, client.AgentFields{ShroudConfigPatch: patch})
		if err != nil {
			return output{}, err
		}
		out, err := showAgentBudget(r.AgentBudget(ctx, agent.ID))
		out.warning = warning
		return out, err
	})
}

// showSpent takes the budget with its top-up in it.
func showSpent(spent, total, topUp models.Money) string {
	if total == 0 {
		return spent.String() + ", with no budget"
	}
	text := fmt.Sprintf("%s of %s, %s left", spent.Towards(total), total.Exact(), total.Minus(spent))
	if topUp > 0 {
		text += ", after a top-up of " + topUp.String()
	}
	return text
}

func showOrgSpent(spent, standing, topUp float64) string {
	return showSpent(money(spent), money(standing)+money(topUp), money(topUp))
}

func unpricedRows(calls int64) [][]string {
	if calls == 0 {
		return nil
	}
	return [][]string{{"Not counted", count(calls, "unpriced call") + " this month; see `keyvend price set --help`"}}
}

func showOrgBudget(b *client.OrgBudget, err error) (output, error) {
	if err != nil {
		return output{}, err
	}
	return output{value: b, rows: append([][]string{
		{"Spent today", showOrgSpent(b.SpentTodayUSD, b.DailyBudgetUSD, b.TopUpTodayUSD)},
		{"Spent this month", showOrgSpent(b.SpentThisMonthUSD, b.MonthlyBudgetUSD, b.TopUpThisMonthUSD)},
	}, unpricedRows(b.UnpricedThisMonth)...)}, nil
}

var limitNames = map[string]string{
	"daily_budget_usd": "daily budget", "monthly_budget_usd": "monthly budget", "budget_usd": "budget",
	"max_requests_per_minute": "requests a minute", "max_requests_per_day": "requests a day",
}

func showAgentBudget(b *client.AgentBudget, err error) (output, error) {
	if err != nil {
		return output{}, err
	}
	left := "no budget applies"
	if b.RemainingUSD != nil {
		left = money(*b.RemainingUSD).String()
	}
	out := output{value: b, rows: append([][]string{
		{"Left to spend", left}, {"Spent today", money(b.SpentTodayUSD).String()}, {"Spent this month", money(b.SpentThisMonthUSD).String()},
	}, unpricedRows(b.UnpricedThisMonth)...)}
	for _, limit := range b.Limits {
		owner := cmp.Or(map[string]string{"agent": "Its", "organization": "Organisation's"}[limit.Scope], "Lease "+shortID(limit.ScopeID)+"'s")
		used := showSpent(money(limit.Used), money(limit.Limit), money(limit.TopUp))
		if limit.Unit != "usd" {
			used = fmt.Sprintf("%.0f of %.0f", limit.Used, limit.Limit)
		}
		if limit.Held > 0 {
			used += "; open calls hold " + money(limit.Held).String()
		}
		if limit.ResetsAt != nil {
			used += "; resets " + showTime(*limit.ResetsAt)
		}
		out.rows = append(out.rows, []string{owner + " " + cmp.Or(limitNames[limit.Setting], limit.Setting), used})
	}
	return out, nil
}
