package cli

import (
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
)

// limitFlags defines an agent's limits at Shroud. The API replaces them whole,
// so the reader lays the flags over the current ones. With no flag it returns nil.
func limitFlags(cmd *cobra.Command) func(current client.ShroudConfig) *client.ShroudConfig {
	flags := cmd.Flags()
	daily := budgetFlag(cmd, "daily-budget", "what it may spend each day in UTC, or none")
	monthly := budgetFlag(cmd, "monthly-budget", "what it may spend each month in UTC, or none")
	allowed := flags.StringSlice("allowed-models", nil, "the only models that it may call, as names or * patterns; empty for all")
	denied := flags.StringSlice("denied-models", nil, "models that it may not call, as names or * patterns")
	perMinute := flags.Int64("max-requests-per-minute", 0, "calls to a model or to the Agent and Wallet APIs; 0 for no limit")
	perDay := flags.Int64("max-requests-per-day", 0, "calls to a model or to the Agent and Wallet APIs; 0 for no limit")
	tokens := flags.Int64("max-tokens-per-request", 0, "the input of one call, estimated; 0 for no limit")

	return func(config client.ShroudConfig) *client.ShroudConfig {
		config.DailyBudgetUSD, config.MonthlyBudgetUSD = daily.or(config.DailyBudgetUSD), monthly.or(config.MonthlyBudgetUSD)
		given := []bool{
			daily.usd != nil, monthly.usd != nil,
			overlay(cmd, "allowed-models", &config.AllowedModels, allowed), overlay(cmd, "denied-models", &config.DeniedModels, denied),
			overlay(cmd, "max-requests-per-minute", &config.MaxRequestsPerMinute, perMinute), overlay(cmd, "max-requests-per-day", &config.MaxRequestsPerDay, perDay),
			overlay(cmd, "max-tokens-per-request", &config.MaxTokensPerRequest, tokens),
		}
		if !slices.Contains(given, true) {
			return nil
		}
		return &config
	}
}

func overlay[T any](cmd *cobra.Command, flag string, field, value *T) (given bool) {
	if given = cmd.Flags().Changed(flag); given {
		*field = *value
	}
	return given
}

// limitRows always has the budgets, and of the other limits those that are set.
func limitRows(c client.ShroudConfig) [][]string {
	return slices.DeleteFunc([][]string{
		{"Daily budget", showBudget(c.DailyBudgetUSD)}, {"Monthly budget", showBudget(c.MonthlyBudgetUSD)},
		{"Allowed models", strings.Join(c.AllowedModels, " ")}, {"Denied models", strings.Join(c.DeniedModels, " ")},
		{"Requests a minute", strconv.FormatInt(c.MaxRequestsPerMinute, 10)}, {"Requests a day", strconv.FormatInt(c.MaxRequestsPerDay, 10)},
		{"Tokens a request", strconv.FormatInt(c.MaxTokensPerRequest, 10)},
	}, func(row []string) bool { return row[1] == "" || row[1] == "0" })
}
