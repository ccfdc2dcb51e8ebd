package cli

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/services/overview"
)

func statusCommand() *cobra.Command {
	cmd := command("status [agent]", "Show health, leases, today's spend and what needs a person; or whether one agent can call", "status", "status trader")
	cmd.ValidArgsFunction = completeAgent
	return onServer(cmd, func(ctx context.Context, r *remote, args []string) (output, error) {
		if len(args) == 0 && !r.isAgent() {
			return r.showStatus(ctx)
		}
		agent, err := r.agent(ctx, optional(args))
		if err != nil {
			return output{}, err
		}
		return showAgentStatus(ctx, r, agent, nil)
	})
}

func dismissCommand() *cobra.Command {
	cmd := command("dismiss <item>", "Take an item that you have dealt with off the list of what needs a person", "dismiss wallet_out_of_credits:wlt_abc123")
	return onServer(cmd, func(ctx context.Context, r *remote, args []string) (output, error) {
		return done("Dismissed. It comes back if it happens again.", r.Dismiss(ctx, args[0]))
	})
}

func agentStatusCommand() *cobra.Command {
	return onAgent(command("status [agent]", "Show whether an agent can call now, with which key, and if not, why", "agent status trader"), showAgentStatus)
}

// remedies has a command for each fix, and for some kinds of trouble. AGENT stands for the agent.
var remedies = map[string]string{
	"resume":                   "keyvend resume",
	"activate":                 "keyvend agent activate AGENT",
	"change_expiry":            "keyvend agent update AGENT --expires 30d",
	"enable_shroud":            "keyvend agent update AGENT --shroud",
	"enable_auto_lease":        "keyvend agent update AGENT --auto-lease",
	"allow_leasing":            "keyvend policy allow-leasing AGENT",
	"change_limits":            "keyvend budget AGENT",
	"change_org_budget":        "keyvend budget",
	"change_leases":            "keyvend agent bankr-key list AGENT --all",
	"change_static_key":        "keyvend secret set VAULT providers/bankr/api-key",
	"agent_failing":            "keyvend calls --agent AGENT --outcome failed",
	"approvals_waiting":        "keyvend approval list",
	"destination_failing":      "keyvend notifications list",
	"auto_lease_stopped":       "keyvend agent restore-auto-lease",
	"node_outdated":            "keyvend shroud list",
	"node_os_superseded":       "keyvend shroud list",
	"set_up_node":              "keyvend shroud list",
	"write_outcome_unknown":    "keyvend audit list --action bankr_request",
	"keys_unconfirmed":         "Keyvend keeps trying; the dashboard's Overview has Bankr's last error",
	"keys_foreign":             "keyvend bankr foreign list",
	"wallet_list_full":         "keyvend bankr status",
	"agent_rationed":           "keyvend audit list --agent AGENT",
	"wallet_unreadable":        "keyvend bankr status",
	"bill_unreadable":          "keyvend agent bankr-key list AGENT",
	"top_up_change_limits":     "keyvend budget top-up AGENT --amount 5",
	"top_up_change_org_budget": "keyvend budget top-up --amount 5",
}

// topUpRemedy is the command that relieves a spent budget, given the fix that would change it for good.
func topUpRemedy(fix, agentID, agentName string) string {
	return remedy("top_up_"+fix, agentID, agentName)
}

func remedy(fix, agentID, agentName string) string {
	if fix == "set_up_bankr" {
		return "set the partner key and a wallet under Settings in the dashboard"
	} else if agentID == "" && strings.Contains(remedies[fix], "AGENT") {
		return ""
	}
	return strings.ReplaceAll(remedies[fix], "AGENT", agentWord(agentID, agentName))
}

func (r *remote) showStatus(ctx context.Context) (output, error) {
	status, err := r.Status(ctx)
	if err != nil {
		return output{}, err
	}
	health, err := r.Health(ctx)
	if err != nil {
		return output{}, err
	}
	paused := "no"
	if status.Paused {
		paused = "yes, " + showPause(status.PauseState)
	}
	out := output{value: struct {
		Health *client.Health `json:"health"`
		*client.Status
	}{health, status}, rows: [][]string{{"Server", r.BaseURL() + " is " + health.Status}, {"Paused", paused}, {"Live leases", fmt.Sprint(status.LiveLeases)}}}
	if status.UnconfirmedLeases > 0 {
		out.rows = append(out.rows, []string{"Ended leases", fmt.Sprint(status.UnconfirmedLeases, " not yet confirmed by Bankr")})
	}
	out.rows = append(out.rows, []string{"Spent today", showOrgSpent(status.Budget.SpentTodayUSD, status.Budget.DailyBudgetUSD, status.Budget.TopUpTodayUSD)})
	out.rows = append(out.rows, unpricedRows(status.Budget.UnpricedThisMonth)...)
	if len(status.Attention) == 0 {
		out.rows = append(out.rows, []string{"Needs you", "nothing"})
	}
	for _, item := range status.Attention {
		out.rows = append(out.rows, []string{"Needs you", item.Message})
		if next := remedy(cmp.Or(item.Fix, item.Kind), item.AgentID, item.AgentName); next != "" {
			out.rows = append(out.rows, []string{"", "  " + next})
		}
		if next := topUpRemedy(item.Fix, item.AgentID, item.AgentName); next != "" && item.Kind == "budget_nearly_spent" {
			out.rows = append(out.rows, []string{"", "  " + next})
		}
		if item.ID != "" {
			out.rows = append(out.rows, []string{"", "  once it is mended: keyvend dismiss " + item.ID})
		}
	}
	return out, nil
}

func showAgentStatus(ctx context.Context, r *remote, agent *client.Agent, _ []string) (output, error) {
	status, err := r.AgentStatus(ctx, agent.ID)
	if err != nil {
		return output{}, err
	}
	out := output{value: status, rows: [][]string{{"Agent", agent.Name}, {"Can call", map[bool]string{true: "yes. ", false: "no. "}[status.CanCall] + status.Reason}}}
	add := func(label, text string) {
		if text != "" {
			out.rows = append(out.rows, []string{label, text})
		}
	}
	add("Lease", status.LeaseID)
	add("A call gets", status.Detail)
	if f := status.Failing; f != nil {
		add("Failing", fmt.Sprintf("%s in a row, the last at %s with %d: %s", count(f.Count, "call"), showTime(f.At), f.Status, f.Reason))
	}
	if at := status.NoCallSinceRotation; at != nil {
		add("Key rotated", showTime(*at)+". "+overview.NoCallSinceRotation)
	}
	if !r.isAgent() {
		add("Next", remedy(status.Fix, agent.ID, agent.Name))
	}
	if !r.isAgent() && strings.HasSuffix(status.Code, "_budget_usd") {
		add("For today", topUpRemedy(status.Fix, agent.ID, agent.Name))
	}
	return out, nil
}

// obstacle says what keeps an agent from calling. It only adds to a command
// that has succeeded, so an error leaves it out.
func (r *remote) obstacle(ctx context.Context, agent *client.Agent) []string {
	status, err := r.AgentStatus(ctx, agent.ID)
	if err != nil || status.CanCall {
		return nil
	}
	return []string{"Its own key cannot call yet. " + status.Reason, "  " + remedy(status.Fix, agent.ID, agent.Name)}
}

// stillCalls is the warning for an agent that a command was meant to stop.
func (r *remote) stillCalls(ctx context.Context, agent *client.Agent) string {
	status, err := r.AgentStatus(ctx, agent.ID)
	if err != nil || !status.CanCall {
		return ""
	}
	return fmt.Sprintf("%s can still call. %s `keyvend agent deactivate %s` stops it", agent.Name, status.Reason, agentWord(agent.ID, agent.Name))
}
