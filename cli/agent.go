package cli

import (
	"context"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
)

const keyShownOnce = "The key cannot be shown again. It identifies the agent to Keyvend, and is not a Bankr key."

func agentCommand() *cobra.Command {
	return group("agent", "Manage agents and their leases", leaseCommands(), walletCommands(),
		agentCreateCommand(), agentListCommand(),
		onAgent(command("get <agent>", "Show an agent", "agent get trader"), showAgentWithWallet),
		agentStatusCommand(), agentUpdateCommand(),
		agentSwitchCommand("activate", "Let an agent act again", true),
		agentSwitchCommand("deactivate", "Stop an agent and revoke its leases", false),
		agentDeleteCommand(), restoreAutoLeaseCommand(),
		onAgent(command("rotate-key <agent>", "Replace an agent's key and end its tokens", "agent rotate-key trader"),
			func(ctx context.Context, r *remote, agent *client.Agent, _ []string) (output, error) {
				key, err := r.RotateAgentKey(ctx, agent.ID)
				if err != nil {
					return output{}, err
				}
				return output{value: key, rows: [][]string{{"Key", key.APIKey}}, note: keyShownOnce}, nil
			}),
		agentUsageCommand())
}

func agentUpdateCommand() *cobra.Command {
	cmd := command("update <agent>", "Change the settings that the flags name", "agent update trader --max-lease-ttl 1h --require-lease", "agent update trader --auto-lease=false", "agent update trader --daily-budget 5 --allowed-models 'claude-*'",
		"agent update trader --bankr-api-access approve --allowed-recipients $ALICE,$BOB", "agent update trader --allowed-recipients any")
	name := cmd.Flags().String("name", "", "a new name")
	fields := agentFlags(cmd)
	return onAgent(cmd, func(ctx context.Context, r *remote, agent *client.Agent, _ []string) (output, error) {
		in, err := fields(ctx, r)
		if err != nil {
			return output{}, err
		}
		in.Name = ifGiven(cmd, "name", name)
		warning, err := r.checkName(ctx, *name, agent)
		if err != nil {
			return output{}, err
		}
		updated, limitsWarning, err := r.updateAgent(ctx, agent.ID, in)
		out, err := showAgent(updated, err)
		out.warning += accessIgnored(in, agent) + limitsWarning + warning
		return out, err
	})
}

func agentDeleteCommand() *cobra.Command {
	cmd := command("delete <agent>", "Delete an agent and revoke its leases", "agent delete trader", "agent delete trader --yes")
	confirm := confirmation(cmd)
	return onAgent(cmd, func(ctx context.Context, r *remote, agent *client.Agent, _ []string) (output, error) {
		if err := confirm(ctx, fmt.Sprintf("Delete the agent %q (%s) with its key, policies and leases? This cannot be undone.", agent.Name, shortID(agent.ID))); err != nil {
			return output{}, err
		}
		return done("Deleted "+agent.Name+"; its leases are being revoked.", r.DeleteAgent(ctx, agent.ID))
	})
}

func agentSwitchCommand(verb, short string, active bool) *cobra.Command {
	return onAgent(command(verb+" <agent>", short, "agent "+verb+" trader"), func(ctx context.Context, r *remote, agent *client.Agent, _ []string) (output, error) {
		return showAgent(r.UpdateAgent(ctx, agent.ID, client.AgentFields{IsActive: &active}))
	})
}

func agentListCommand() *cobra.Command {
	return onServer(command("list", "List agents", "agent list", "agent list --json"), func(ctx context.Context, r *remote, _ []string) (output, error) {
		agents, err := r.agents(ctx, "")
		return listing(client.AgentList{Agents: agents}, agents, "No agents. Make one with `keyvend agent create`.", "NAME,ID,ACTIVE,LAST ACTIVE,BANKR API,RECIPIENTS", func(a client.Agent) []string {
			return []string{a.Name, a.ID, strconv.FormatBool(a.IsActive), showTimeOrNever(a.LastActiveAt), accessOf(&a), countRecipients(a.AllowedRecipients)}
		}), err
	})
}
