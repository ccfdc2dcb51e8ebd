package cli

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
)

func rejectCommand() *cobra.Command {
	cmd := command("reject [approval-id]", "Reject a request, or all that one agent has waiting", `approval reject $APPROVAL_ID --reason "Not today"`, "approval reject --agent trader")
	agentRef := cmd.Flags().String("agent", "", "reject every waiting request of this agent, by name or id")
	decision := client.Decision{Decision: "reject"}
	cmd.Flags().StringVar(&decision.Reason, "reason", "", "why")
	return onServer(cmd, func(ctx context.Context, r *remote, args []string) (output, error) {
		ofAgent := cmd.Flags().Changed("agent")
		if ofAgent == (len(args) == 1) {
			return output{}, errors.New("name either a request, or an agent with --agent")
		}
		if ofAgent {
			return r.rejectAllOf(ctx, *agentRef, decision)
		}
		id, err := r.approvalID(ctx, args[0])
		if err != nil {
			return output{}, err
		}
		return showApproval(r.DecideApproval(ctx, id, decision))
	})
}

func (r *remote) rejectAllOf(ctx context.Context, agentRef string, decision client.Decision) (output, error) {
	agent, err := r.agent(ctx, agentRef)
	if err != nil {
		return output{}, err
	}
	rejected, err := r.RejectAllApprovals(ctx, agent.ID, decision.Reason)
	if err != nil {
		return output{}, err
	}
	return output{value: rejected, rows: [][]string{{"Rejected " + count(len(rejected.Approvals), "request") + " of " + agent.Name + "."}}}, nil
}

func unlockCommand() *cobra.Command {
	cmd := command("unlock <agent>", "Let an agent ask again that has asked too often today", "approval unlock trader")
	return onAgent(cmd, func(ctx context.Context, r *remote, agent *client.Agent, _ []string) (output, error) {
		return done("The count of "+agent.Name+"'s requests starts again.", r.UnlockApprovals(ctx, agent.ID))
	})
}
