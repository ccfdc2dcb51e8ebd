package cli

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
)

func policyCommand() *cobra.Command {
	return group("policy", "Say who may lease, and who may use which secrets", allowLeasingCommand(), policyCreateCommand(),
		onVault(command("list <vault>", "List a vault's policies", "policy list __agent-keys"), func(ctx context.Context, r *remote, vaultID string, _ []string) (output, error) {
			policies, err := allPages(func(page client.Page) (*client.PolicyList, error) { return r.ListPolicies(ctx, vaultID, page) },
				func(l *client.PolicyList) ([]client.Policy, bool) { return l.Policies, l.HasMore })
			return policyTable(client.PolicyList{Policies: policies}, policies...), err
		}),
		policyUpdateCommand(),
		onVault(command("delete <vault> <policy-id>", "Remove a policy, and revoke the leases that only it allowed", "policy delete __agent-keys $POLICY_ID"),
			func(ctx context.Context, r *remote, vaultID string, args []string) (output, error) {
				return done("The policy is removed.", r.DeletePolicy(ctx, vaultID, args[0]))
			}))
}

func policyTable(value any, policies ...client.Policy) output {
	return listing(value, policies, "No policies. Add one with `keyvend policy create` or `allow-leasing`.", "ID,WHO,MAY,PATHS,ENDS", func(p client.Policy) []string {
		return []string{p.ID, p.PrincipalType + " " + p.PrincipalID, strings.Join(p.Permissions, ","), p.SecretPathPattern, showTimeOrNever(p.ExpiresAt)}
	})
}

func showPolicy(policy *client.Policy, err error) (output, error) {
	if err != nil {
		return output{}, err
	}
	return policyTable(policy, *policy), nil
}

func expiresFlag(cmd *cobra.Command) *string {
	return cmd.Flags().String("expires", "never", "when it ends: 8h, an RFC 3339 time, or never")
}

func (r *remote) createPolicy(ctx context.Context, spec client.PolicySpec, expires string) (output, error) {
	at, err := deadline("--expires", expires)
	if err != nil {
		return output{}, err
	}
	if !at.IsZero() {
		spec.ExpiresAt = &at
	}
	return showPolicy(r.CreatePolicy(ctx, spec))
}

func (r *remote) leasingPolicy(ctx context.Context, agent *client.Agent) (client.PolicySpec, error) {
	vault, err := r.AgentKeysVault(ctx)
	if err != nil {
		return client.PolicySpec{}, err
	}
	return client.LeasingPolicy(vault.VaultID, agent.ID), nil
}

func allowLeasingCommand() *cobra.Command {
	cmd := command("allow-leasing <agent>", "Grant an agent the least that it needs to lease", "policy allow-leasing trader --expires 8h")
	expires := expiresFlag(cmd)
	return onAgent(cmd, func(ctx context.Context, r *remote, agent *client.Agent, _ []string) (output, error) {
		spec, err := r.leasingPolicy(ctx, agent)
		if err != nil {
			return output{}, err
		}
		return r.createPolicy(ctx, spec, *expires)
	})
}

func policyCreateCommand() *cobra.Command {
	cmd := command("create <vault> <pattern>", "Allow an agent or a member to use matching secrets", "policy create production 'db/*' --agent trader --permissions read")
	agentRef := cmd.Flags().String("agent", "", "the agent, by name or id")
	userID := cmd.Flags().String("user", "", "the member, by id")
	cmd.MarkFlagsOneRequired("agent", "user")
	cmd.MarkFlagsMutuallyExclusive("agent", "user")
	permissions := cmd.Flags().StringSlice("permissions", []string{"read"}, "any of read, write, delete")
	expires := expiresFlag(cmd)
	return onVault(cmd, func(ctx context.Context, r *remote, vaultID string, args []string) (output, error) {
		spec := client.PolicySpec{VaultID: vaultID, PrincipalType: "user", PrincipalID: *userID, SecretPathPattern: args[0], Permissions: *permissions}
		if *agentRef != "" {
			agent, err := r.agent(ctx, *agentRef)
			if err != nil {
				return output{}, err
			}
			spec.PrincipalType, spec.PrincipalID = "agent", agent.ID
		}
		return r.createPolicy(ctx, spec, *expires)
	})
}

func policyUpdateCommand() *cobra.Command {
	cmd := command("update <vault> <policy-id>", "Change a policy's permissions or its end", "policy update production $POLICY_ID --expires 1d")
	permissions := cmd.Flags().StringSlice("permissions", nil, "any of read, write, delete")
	expires := cmd.Flags().String("expires", "", "when it ends: 8h, an RFC 3339 time, or never")
	cmd.MarkFlagsOneRequired("permissions", "expires")
	return onVault(cmd, func(ctx context.Context, r *remote, vaultID string, args []string) (output, error) {
		fields := client.PolicyFields{Permissions: *permissions}
		if cmd.Flags().Changed("expires") {
			at, err := deadline("--expires", *expires)
			if err != nil {
				return output{}, err
			}
			fields.ExpiresAt = new(client.Deadline(at))
		}
		return showPolicy(r.UpdatePolicy(ctx, vaultID, args[0], fields))
	})
}
