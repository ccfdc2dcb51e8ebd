package cli

import (
	"cmp"
	"context"
	"os"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/models"
)

func paymentsCommand() *cobra.Command {
	cmd := command("payments", "List transfers, swaps, signatures and transactions through Shroud, newest first",
		"payments", "payments --agent payer --outcome unknown", "payments --from 2030-01-01 --csv > payments.csv")
	var filter client.PaymentFilter
	var page client.Page
	agentRef := cmd.Flags().String("agent", "", "only this agent's, by name or id")
	cmd.Flags().StringVar(&filter.Outcome, "outcome", "", "succeeded, failed, unknown, under_way or not_sent")
	cmd.Flags().StringVar(&filter.Search, "search", "", "a token's symbol, or part of an address, a hash or a wallet's id")
	cmd.Flags().StringVar(&filter.From, "from", "", "a date or an RFC 3339 time")
	cmd.Flags().StringVar(&filter.To, "to", "", "a date or an RFC 3339 time")
	pageFlags(cmd, &page)
	asCSV := cmd.Flags().Bool("csv", false, "print every match as CSV")
	return onServer(cmd, func(ctx context.Context, r *remote, _ []string) (_ output, err error) {
		if filter.AgentID, err = r.agentFilter(ctx, cmd, *agentRef); err != nil {
			return output{}, err
		}
		if *asCSV {
			return output{streamed: true}, r.ExportPayments(ctx, filter, os.Stdout)
		}
		found, err := r.ListPayments(ctx, filter, page)
		if err != nil {
			return output{}, err
		}
		return listing(found, found.Payments, "No payment matches.", "TIME,AGENT,ALLOWED BY,OUTCOME,EFFECT,TRANSACTION", func(p client.Payment) []string {
			return []string{showTime(p.CreatedAt), p.AgentName, allowedBy(p), paymentOutcome(p), inBrief(p.Effect.Text), cmp.Or(p.ExplorerURL, p.TxHash, "-")}
		}).truncated(found.HasMore), nil
	})
}

func allowedBy(p client.Payment) string {
	switch p.AllowedBy {
	case client.AllowedByFullAccess:
		return "full access"
	case client.AllowedBySpendingRule:
		return "rule " + shortID(p.SpendingRuleID)
	}
	return cmp.Or(p.ApprovedBy, p.AllowedBy)
}

func paymentOutcome(p client.Payment) string {
	if p.Cause == "" || p.Outcome == string(models.OutcomeSucceeded) {
		return p.Outcome
	}
	return p.Outcome + " " + inQuotes(agentText(p.Cause))
}
