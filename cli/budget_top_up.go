package cli

import (
	"context"
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/approvals"
	"github.com/keyvend/keyvend/services/spend"
)

func amountFlag(cmd *cobra.Command) *dollars {
	amount := priceFlag(cmd, "amount", "how much to add, such as 5 or 0.50")
	cobra.CheckErr(cmd.MarkFlagRequired("amount"))
	return amount
}

func topUpCommand() *cobra.Command {
	cmd := command("top-up [agent]", "Add to an agent's budgets, or the organisation's, for today and this month only", "budget top-up trader --amount 5", "budget top-up --amount 50")
	cmd.ValidArgsFunction = completeAgent
	amount := amountFlag(cmd)
	return onServer(cmd, func(ctx context.Context, r *remote, args []string) (output, error) {
		if r.isAgent() {
			return output{}, errors.New("only an admin tops a budget up; an agent can ask with `keyvend budget request`")
		}
		if len(args) == 0 {
			return showOrgBudget(r.TopUpOrg(ctx, amount.orZero()))
		}
		agent, err := r.agent(ctx, args[0])
		if err != nil {
			return output{}, err
		}
		return showAgentBudget(r.TopUpAgent(ctx, agent.ID, amount.orZero()))
	})
}

func removeTopUpsCommand() *cobra.Command {
	cmd := command("remove-top-ups [agent]", "Take back an agent's top-ups of this month, or the organisation's", "budget remove-top-ups trader")
	cmd.ValidArgsFunction = completeAgent
	return onServer(cmd, func(ctx context.Context, r *remote, args []string) (output, error) {
		if len(args) == 0 {
			return showOrgBudget(r.RemoveOrgTopUps(ctx))
		}
		agent, err := r.agent(ctx, args[0])
		if err != nil {
			return output{}, err
		}
		return showAgentBudget(r.RemoveAgentTopUps(ctx, agent.ID))
	})
}

func requestTopUpCommand() *cobra.Command {
	cmd := command("request", "As an agent, ask a person for a top-up", `budget request --amount 2 --reason "Three reports are left"`)
	amount := amountFlag(cmd)
	reason := cmd.Flags().String("reason", "", "what it is for")
	cobra.CheckErr(cmd.MarkFlagRequired("reason"))
	scope := cmd.Flags().String("scope", string(spend.OfAgent), "whose budget is spent: agent or organization")
	return onServer(cmd, func(ctx context.Context, r *remote, _ []string) (output, error) {
		if !r.isAgent() {
			return output{}, errors.New("only an agent asks; as an admin, use `keyvend budget top-up`")
		}
		return showApproval(r.RequestTopUp(ctx, client.TopUp{AmountUSD: amount.orZero(), Scope: *scope}, *reason))
	})
}

// topUpView shows a request for a top-up.
type topUpView struct{ *client.Approval }

func (a topUpView) inBrief() string {
	return approvals.TopUpInWords(models.RequestedTopUp{Amount: money(a.TopUp.AmountUSD), Scope: a.TopUp.Scope})
}

func (a topUpView) rows(bool) [][]string {
	return [][]string{
		{"ID", a.ID},
		{"Status", strings.TrimSpace(a.Status + " " + a.DecisionReason)},
		{"Agent", a.AgentName + " " + a.AgentID},
		{"Asks for", a.inBrief()},
		{"Its words (unverified)", a.Reason},
	}
}

func (a topUpView) confirm() (string, error) {
	return "to grant " + a.AgentName + " " + a.inBrief(), nil
}
