package cli

import (
	"cmp"
	"context"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
)

func policyCommand() *cobra.Command {
	return group("policy", "Say who may lease, and who may use which secrets", allowLeasingCommand(), stopLeasingCommand(), policyCreateCommand(), policyListCommand(), policyUpdateCommand(),
		onPolicy(command("delete <vault> <policy-id>", "Remove a policy, and revoke the leases that only it allowed", "policy delete __agent-keys 1a2b3c4d"),
			func(ctx context.Context, r *remote, vaultID, id string) (output, error) {
				return done("The policy is removed.", r.DeletePolicy(ctx, vaultID, id))
			}))
}

// onPolicy is onVault for a command whose second argument names a policy.
func onPolicy(cmd *cobra.Command, run func(ctx context.Context, r *remote, vaultID, id string) (output, error)) *cobra.Command {
	return onVault(cmd, func(ctx context.Context, r *remote, vaultID string, args []string) (output, error) {
		id, err := r.policyID(ctx, vaultID, args[0])
		if err != nil {
			return output{}, err
		}
		return run(ctx, r, vaultID, id)
	})
}

func policyListCommand() *cobra.Command {
	cmd := command("list [vault]", "List the policies of every vault, or of one", "policy list", "policy list production", "policy list --agent trader")
	agentRef := cmd.Flags().String("agent", "", "only this agent's, by name or id")
	return onServer(cmd, func(ctx context.Context, r *remote, args []string) (output, error) {
		policies, err := r.policiesIn(ctx, args)
		if err != nil {
			return output{}, err
		}
		if cmd.Flags().Changed("agent") {
			agent, err := r.agent(ctx, *agentRef)
			if err != nil {
				return output{}, err
			}
			policies = slices.DeleteFunc(policies, func(p client.Policy) bool { return p.PrincipalID != agent.ID })
		}
		return policyTable(client.PolicyList{Policies: policies}, len(args) == 0 || isTerminal(os.Stdout), policies...), nil
	})
}

// policiesIn reads the vault that args names, or else all.
func (r *remote) policiesIn(ctx context.Context, args []string) ([]client.Policy, error) {
	if len(args) == 1 {
		vaultID, err := r.vaultID(ctx, args[0])
		if err != nil {
			return nil, err
		}
		return r.policies(ctx, vaultID)
	}
	// A member may read the policies on leasing without that vault in their list.
	leasing, err := r.AgentKeysVault(ctx)
	if err != nil {
		return nil, err
	}
	all, err := r.policies(ctx, leasing.VaultID)
	if err != nil {
		return nil, err
	}
	vaults, err := r.vaults(ctx)
	for _, vault := range slices.DeleteFunc(vaults, func(v client.Vault) bool { return v.ID == leasing.VaultID }) {
		some, err := r.policies(ctx, vault.ID)
		if err != nil {
			return nil, err
		}
		all = append(all, some...)
	}
	return all, err
}

// policyTable has names in place of ids if byName is set. Otherwise it keeps the
// columns that scripts read.
func policyTable(value any, byName bool, policies ...client.Policy) output {
	out := policyRows(value, byName, policies)
	for _, policy := range policies {
		if policy.NoEffect != "" {
			out.warning += "the policy " + shortID(policy.ID) + " has no effect. " + plain(policy.NoEffect) + "\n"
		}
	}
	return out
}

func policyRows(value any, byName bool, policies []client.Policy) output {
	const none = "No policies. Add one with `keyvend policy allow-leasing` or `create`."
	if byName {
		return listing(value, policies, none, "ID,VAULT,WHO,MAY,PATHS,ENDS", func(p client.Policy) []string {
			return []string{shortID(p.ID), cmp.Or(p.VaultName, p.VaultID), p.PrincipalType + " " + cmp.Or(p.PrincipalName, p.PrincipalID), strings.Join(p.Permissions, ","), p.SecretPathPattern, showTimeOrNever(p.ExpiresAt)}
		})
	}
	return listing(value, policies, none, "ID,WHO,MAY,PATHS,ENDS,NAME", func(p client.Policy) []string {
		return []string{p.ID, p.PrincipalType + " " + p.PrincipalID, strings.Join(p.Permissions, ","), p.SecretPathPattern, showTimeOrNever(p.ExpiresAt), p.PrincipalName}
	})
}

// showPolicy takes the names from the list, and does without them if that fails.
func (r *remote) showPolicy(ctx context.Context, policy *client.Policy) output {
	listed, _ := r.policies(ctx, policy.VaultID)
	if at := slices.IndexFunc(listed, func(p client.Policy) bool { return p.ID == policy.ID }); at >= 0 {
		policy.VaultName = listed[at].VaultName
		policy.PrincipalName = listed[at].PrincipalName
		policy.NoEffect = listed[at].NoEffect
	}
	return policyTable(policy, isTerminal(os.Stdout), *policy)
}

func expiresFlag(cmd *cobra.Command) *string {
	return cmd.Flags().String("expires", "never", "when it ends: 8h, an RFC 3339 time, or never")
}

func (r *remote) createPolicy(ctx context.Context, spec client.PolicySpec, until time.Time) (*client.Policy, error) {
	if !until.IsZero() {
		spec.ExpiresAt = &until
	}
	return r.CreatePolicy(ctx, spec)
}

func policyCreateCommand() *cobra.Command {
	cmd := command("create <vault> <pattern>", "Allow an agent or a member to use matching secrets", "policy create production 'db/*' --agent trader --permissions read")
	agentRef := cmd.Flags().String("agent", "", "the agent, by name or id")
	userRef := cmd.Flags().String("user", "", "the member, by email or id")
	cmd.MarkFlagsOneRequired("agent", "user")
	cmd.MarkFlagsMutuallyExclusive("agent", "user")
	permissions := cmd.Flags().StringSlice("permissions", []string{"read"}, "any of read, write, delete")
	expires := expiresFlag(cmd)
	return onVault(cmd, func(ctx context.Context, r *remote, vaultID string, args []string) (output, error) {
		until, err := deadline(*expires)
		if err != nil {
			return output{}, err
		}
		spec := client.PolicySpec{VaultID: vaultID, PrincipalType: "user", SecretPathPattern: args[0], Permissions: *permissions}
		if cmd.Flags().Changed("agent") {
			agent, err := r.agent(ctx, *agentRef)
			if err != nil {
				return output{}, err
			}
			spec.PrincipalType, spec.PrincipalID = "agent", agent.ID
		} else if spec.PrincipalID, err = r.memberID(ctx, *userRef); err != nil {
			return output{}, err
		}
		policy, err := r.createPolicy(ctx, spec, until)
		if err != nil {
			return output{}, err
		}
		return r.showPolicy(ctx, policy), nil
	})
}

func policyUpdateCommand() *cobra.Command {
	cmd := command("update <vault> <policy-id>", "Change a policy's permissions or its end", "policy update production $POLICY_ID --expires 1d")
	permissions := cmd.Flags().StringSlice("permissions", nil, "any of read, write, delete")
	expires := cmd.Flags().String("expires", "", "when it ends: 8h, an RFC 3339 time, or never")
	cmd.MarkFlagsOneRequired("permissions", "expires")
	return onPolicy(cmd, func(ctx context.Context, r *remote, vaultID, id string) (output, error) {
		fields := client.PolicyFields{Permissions: *permissions}
		if cmd.Flags().Changed("expires") {
			at, err := deadline(*expires)
			if err != nil {
				return output{}, err
			}
			fields.ExpiresAt = new(client.Deadline(at))
		}
		policy, err := r.UpdatePolicy(ctx, vaultID, id, fields)
		if err != nil {
			return output{}, err
		}
		return r.showPolicy(ctx, policy), nil
	})
}
