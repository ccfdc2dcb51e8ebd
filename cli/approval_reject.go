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
	pending, err := r.approvals(ctx, "pending")
	if err != nil {
		return output{}, err
	}
	rejected := client.ApprovalList{Approvals: []client.Approval{}}
	for _, approval := range pending {
		if approval.AgentID != agent.ID {
			continue
		}
		decided, err := r.DecideApproval(ctx, approval.ID, decision)
		// It was settled meanwhile.
		if errors.Is(err, client.ErrConflict) {
			continue
		} else if err != nil {
			return output{}, err
		}
		rejected.Approvals = append(rejected.Approvals, *decided)
	}
	return output{value: rejected, rows: [][]string{{"Rejected " + count(len(rejected.Approvals), "request") + " of " + agent.Name + "."}}}, nil
}
