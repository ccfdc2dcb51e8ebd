package cli

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/internal/fleet"
)

func exportCommand() *cobra.Command {
	cmd := command("export", "Print the organisation's agents and budget as a file for `keyvend apply`; it holds no secret", "export > fleet.yaml")
	return onServer(cmd, func(ctx context.Context, r *remote, _ []string) (output, error) {
		org, err := r.readOrg(ctx, func(org *fleet.Org) []client.Agent { return org.Agents })
		if err != nil {
			return output{}, err
		}
		file, err := fleet.Export(org)
		if err != nil || wantsJSON(cmd) {
			return output{value: file}, err
		}
		text, err := fleet.YAML(file)
		if err == nil {
			_, err = fmt.Print(text)
		}
		return output{streamed: true}, err
	})
}

// readOrg reads what a fleet file describes. Spending rules take a request for each agent, so withRules picks whose.
func (r *remote) readOrg(ctx context.Context, withRules func(*fleet.Org) []client.Agent) (*fleet.Org, error) {
	if r.isAgent() {
		return nil, errors.New("an agent cannot read or change the fleet; sign in as an admin")
	}
	budget, err := patiently(ctx, func() (*client.OrgBudget, error) { return r.OrgBudget(ctx) })
	if err != nil {
		return nil, err
	}
	tokens, err := patiently(ctx, func() (*client.KnownTokenList, error) { return r.ListKnownTokens(ctx) })
	if err != nil {
		return nil, err
	}
	bankr, err := patiently(ctx, func() (*client.BankrConfig, error) { return r.BankrConfig(ctx) })
	if err != nil {
		return nil, err
	}
	org := &fleet.Org{Budget: *budget, Bankr: *bankr, Tokens: tokens.Tokens, Rules: map[string][]client.SpendingRule{}, Now: time.Now()}
	if org.Agents, err = r.agents(ctx, ""); err != nil {
		return nil, err
	}
	if org.Vaults, err = r.vaults(ctx); err != nil {
		return nil, err
	}
	if err := r.readLeasingPolicies(ctx, org); err != nil {
		return nil, err
	}
	for _, agent := range withRules(org) {
		found, err := patiently(ctx, func() (*client.SpendingRuleList, error) { return r.ListSpendingRules(ctx, agent.ID) })
		if err != nil {
			return nil, err
		}
		org.Rules[agent.ID] = found.Rules
	}
	return org, nil
}

func (r *remote) readLeasingPolicies(ctx context.Context, org *fleet.Org) error {
	vault, err := patiently(ctx, func() (*client.VaultRef, error) { return r.AgentKeysVault(ctx) })
	if err != nil {
		return err
	}
	policies, err := r.policies(ctx, vault.VaultID)
	org.LeasingVaultID, org.Policies = vault.VaultID, map[string][]client.Policy{}
	for _, policy := range policies {
		org.Policies[policy.PrincipalID] = append(org.Policies[policy.PrincipalID], policy)
	}
	return err
}
