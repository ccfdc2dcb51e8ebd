package cli

import (
	"context"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/internal/fleet"
)

func (r *remote) leasingPolicy(ctx context.Context, agent *client.Agent) (client.PolicySpec, error) {
	vault, err := r.AgentKeysVault(ctx)
	if err != nil {
		return client.PolicySpec{}, err
	}
	return client.LeasingPolicy(vault.VaultID, agent.ID), nil
}

// leasingPolicies returns the least that lets an agent lease, and all of its
// policies that do or did. Their vault gives out no secret, so however wide one
// is, leasing is all that it allows.
func (r *remote) leasingPolicies(ctx context.Context, agent *client.Agent) (least client.PolicySpec, held []client.Policy, err error) {
	if least, err = r.leasingPolicy(ctx, agent); err != nil {
		return least, nil, err
	}
	held, err = r.policies(ctx, least.VaultID)
	return least, fleet.LeasingPolicies(held, agent.ID), err
}

func allowLeasingCommand() *cobra.Command {
	cmd := command("allow-leasing <agent>", "Let an agent lease until --expires, whatever it was allowed before", "policy allow-leasing trader", "policy allow-leasing trader --expires 8h")
	expires := expiresFlag(cmd)
	return onAgent(cmd, func(ctx context.Context, r *remote, agent *client.Agent, _ []string) (output, error) {
		until, err := deadline(*expires)
		if err != nil {
			return output{}, err
		}
		policy, shortened, err := r.allowLeasing(ctx, agent, until)
		if err != nil {
			return output{}, err
		}
		out := r.showPolicy(ctx, policy)
		out.note = agent.Name + " may lease, with no end."
		if policy.ExpiresAt != nil {
			out.note = agent.Name + " may lease until " + showTime(*policy.ExpiresAt) + "."
		}
		if shortened > 0 {
			out.note += " Its other policies for leasing now end then too."
		}
		out.advice = r.obstacle(ctx, agent)
		if policy.ExpiresAt != nil {
			out.warning, err = r.outlasting(ctx, agent, *policy.ExpiresAt)
		}
		return out, err
	})
}

// outlasting warns of a lease that a person took, which no policy ends.
func (r *remote) outlasting(ctx context.Context, agent *client.Agent, end time.Time) (string, error) {
	live, err := r.ListBankrKeys(ctx, agent.ID, false, client.Page{})
	if err != nil {
		return "", err
	}
	for _, lease := range live.Leases {
		if lease.ExpiresAt.After(end) {
			return agent.Name + " can still call until " + showTime(lease.ExpiresAt) + " with the lease " + lease.ID[:8] + ", which a person took. Revoke it to end that sooner.", nil
		}
	}
	return "", nil
}

// allowLeasing changes policies in place, so that their ids stay good and no
// lease ends in between. The zero time is never.
func (r *remote) allowLeasing(ctx context.Context, agent *client.Agent, until time.Time) (policy *client.Policy, shortened int, err error) {
	least, held, err := r.leasingPolicies(ctx, agent)
	if err != nil {
		return nil, 0, err
	}
	end := client.PolicyFields{ExpiresAt: new(client.Deadline(until))}
	if at := slices.IndexFunc(held, func(p client.Policy) bool { return p.SecretPathPattern == least.SecretPathPattern }); at >= 0 {
		policy, err = r.UpdatePolicy(ctx, least.VaultID, held[at].ID, end)
	} else {
		policy, err = r.createPolicy(ctx, least, until)
	}
	if err != nil || until.IsZero() {
		return policy, 0, err
	}
	for _, other := range held {
		if other.ID == policy.ID || other.ExpiresAt != nil && !other.ExpiresAt.After(until) {
			continue
		}
		if _, err := r.UpdatePolicy(ctx, other.VaultID, other.ID, end); err != nil {
			return nil, 0, err
		}
		shortened++
	}
	return policy, shortened, nil
}

func stopLeasingCommand() *cobra.Command {
	cmd := command("stop-leasing <agent>", "Remove every policy that lets an agent lease, and revoke the leases that they allowed", "policy stop-leasing trader")
	cmd.Aliases = []string{"deny-leasing", "disallow-leasing"}
	return onAgent(cmd, func(ctx context.Context, r *remote, agent *client.Agent, _ []string) (output, error) {
		_, held, err := r.leasingPolicies(ctx, agent)
		if err != nil {
			return output{}, err
		}
		for _, policy := range held {
			if err := r.DeletePolicy(ctx, policy.VaultID, policy.ID); err != nil {
				return output{}, err
			}
		}
		text := agent.Name + " may no longer lease, and the leases that it took are being revoked."
		if len(held) == 0 {
			text = agent.Name + " was not allowed to lease."
		}
		out, err := done(text, nil)
		out.warning = r.stillCalls(ctx, agent)
		return out, err
	})
}
