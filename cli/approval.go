package cli

import (
	"cmp"
	"context"
	"errors"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services/approvals"
)

func approvalCommand() *cobra.Command {
	requestLeasing := command("request", "As an agent, ask to be allowed to lease", `approval request --reason "Summarise today's reports"`)
	cancel := command("cancel <approval-id>", "Withdraw a request", "approval cancel $APPROVAL_ID")
	var reason string
	for _, cmd := range []*cobra.Command{requestLeasing, cancel} {
		cmd.Flags().StringVar(&reason, "reason", "", "why")
	}
	return group("approval", "Ask for access, and decide requests for access, for a top-up, or to write to a wallet", approvalListCommand(),
		onApproval(command("get <approval-id>", "Show a request", "approval get $APPROVAL_ID"), func(ctx context.Context, r *remote, id string) (output, error) {
			a, err := r.GetApproval(ctx, id)
			if err != nil {
				return output{}, err
			}
			return output{value: a, rows: viewOf(a).rows(true)}, nil
		}),
		approveCommand(),
		rejectCommand(),
		unlockCommand(),
		onServer(requestLeasing, func(ctx context.Context, r *remote, _ []string) (output, error) {
			if !r.isAgent() {
				return output{}, errors.New("only an agent asks; as a person, use `keyvend policy allow-leasing`")
			}
			agent, err := r.GetAgent(ctx, client.Self)
			if err != nil {
				return output{}, err
			}
			spec, err := r.leasingPolicy(ctx, agent)
			if err != nil {
				return output{}, err
			}
			return showApproval(r.RequestApproval(ctx, spec, reason))
		}),
		onApproval(cancel, func(ctx context.Context, r *remote, id string) (output, error) {
			return showApproval(r.CancelApproval(ctx, id, reason))
		}))
}

// onApproval is onServer for a command whose argument names a request.
func onApproval(cmd *cobra.Command, run func(ctx context.Context, r *remote, id string) (output, error)) *cobra.Command {
	return onServer(cmd, func(ctx context.Context, r *remote, args []string) (output, error) {
		id, err := r.approvalID(ctx, args[0])
		if err != nil {
			return output{}, err
		}
		return run(ctx, r, id)
	})
}

// approvalView is how the terminal shows one kind of approval.
type approvalView interface {
	// inBrief fits a list.
	inBrief() string
	// rows shows it. Only GetApproval gives a whole approval, with the agent's past, from a server of any release.
	rows(whole bool) [][]string
	// confirm shows what must be read before approving, and returns what the password or the code is for.
	confirm() (why string, err error)
}

func viewOf(a *client.Approval) approvalView {
	switch {
	case a.Request != nil:
		return writeView{a}
	case a.TopUp != nil:
		return topUpView{a}
	}
	return policyView{a}
}

func showApproval(a *client.Approval, err error) (output, error) {
	if err != nil {
		return output{}, err
	}
	return output{value: a, rows: viewOf(a).rows(false)}, nil
}

func approvalListCommand() *cobra.Command {
	cmd := command("list", "List requests, newest first, with the worst warning of each", "approval list", "approval list --status all")
	status := cmd.Flags().String("status", "pending", "pending, approved, rejected, expired, cancelled or all")
	limit := cmd.Flags().Int("limit", 100, "how many at most")
	return onServer(cmd, func(ctx context.Context, r *remote, _ []string) (output, error) {
		found, err := r.ListApprovals(ctx, *status, client.Page{Limit: *limit})
		if err != nil {
			return output{}, err
		}
		return listing(found, found.Approvals, "No such requests. Try --status all.", "ID,AGENT,TIER,STATUS,ASKS FOR", func(a client.Approval) []string {
			return []string{a.ID, a.AgentName, strconv.Itoa(a.RiskTier), listedStatus(&a), viewOf(&a).inBrief() + worstWarning(&a)}
		}).truncated(found.HasMore), nil
	})
}

func listedStatus(a *client.Approval) string {
	switch {
	case a.UnderWay:
		return a.Status + ", under way"
	case a.Status == "pending" && a.Request != nil && a.Request.Repeat:
		return a.Status + ", a repeat"
	case a.AgentWaiting:
		return a.Status + ", the agent waits"
	}
	return strings.TrimSuffix(a.Status+", "+a.Outcome, ", ")
}

// worstWarning marks only a pending request, since a list has all the warnings of no other.
func worstWarning(a *client.Approval) string {
	if worst := warningRows(a); a.Status == "pending" && len(worst) > 0 && worst[0][0] != noteLabel {
		return " " + worst[0][0] + ": " + inBrief(worst[0][1])
	}
	return ""
}

const noteLabel = "Note"

var rankLabels = map[string]string{client.RankDanger: "DANGER", client.RankCaution: "CAUTION", client.RankNote: noteLabel}

// warningRows has the worst first. An older server gives no ranks.
func warningRows(a *client.Approval) (rows [][]string) {
	warnings := a.Warnings
	if warnings == nil && a.Request != nil {
		for _, text := range a.Request.Warnings {
			warnings = append(warnings, client.Warning{Text: text})
		}
	}
	for _, warning := range warnings {
		rows = append(rows, []string{cmp.Or(rankLabels[warning.Rank], "WARNING"), agentText(warning.Text)})
	}
	return rows
}

func approveCommand() *cobra.Command {
	cmd := command("approve <approval-id>", "Approve a request; risk tier 3 asks for your password or a code", "approval approve $APPROVAL_ID", "approval approve $APPROVAL_ID --for 1d")
	life := cmd.Flags().String("for", "1h", "how long the grant lasts, or never; a write to a wallet gets 10 minutes at most")
	decision := client.Decision{Decision: "approve"}
	cmd.Flags().StringVar(&decision.Reason, "reason", "", "why")
	confirm := confirmation(cmd)
	return onApproval(cmd, func(ctx context.Context, r *remote, id string) (_ output, err error) {
		if !strings.EqualFold(strings.TrimSpace(*life), "never") {
			decision.GrantTTLSeconds, err = request.Seconds("--for", *life)
			if err != nil || decision.GrantTTLSeconds == nil {
				return output{}, errors.New("--for must be a length of time such as 8h or 7d, or never")
			}
		}
		approval, err := r.GetApproval(ctx, id)
		if err != nil {
			return output{}, err
		}
		if approval.RiskTier >= approvals.ConfirmedTier && approval.Status == "pending" {
			why, err := viewOf(approval).confirm()
			if err != nil {
				return output{}, err
			}
			password, err := r.readProof(ctx, why)
			if err != nil {
				return output{}, err
			}
			decision.Password = password.Reveal()
		} else if approval.MovesFunds && approval.Status == "pending" {
			question := "With a lease, " + approval.AgentName + " can move the wallet's funds, and nobody is asked. Let it lease?"
			if err := confirm(ctx, question); err != nil {
				return output{}, err
			}
		}
		return showApproval(r.DecideApproval(ctx, approval.ID, decision))
	})
}
