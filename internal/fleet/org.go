package fleet

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/agents/setting"
	"github.com/keyvend/keyvend/services/rules"
)

// Org is an organisation as the API showed it.
type Org struct {
	Budget client.OrgBudget
	Bankr  client.BankrConfig
	Agents []client.Agent
	// LeasingVaultID is the vault __agent-keys. Policies is its policies, by their principal's id.
	LeasingVaultID string
	Policies       map[string][]client.Policy
	// Rules is by the agent's id.
	Rules  map[string][]client.SpendingRule
	Tokens []client.KnownToken
	Vaults []client.Vault
	Now    time.Time
}

// LeasingPolicies picks, from those of the vault __agent-keys, the policies that let an agent lease, or did.
func LeasingPolicies(policies []client.Policy, agentID string) []client.Policy {
	return slices.DeleteFunc(slices.Clone(policies), func(p client.Policy) bool {
		return p.PrincipalID != agentID || !slices.Contains(p.Permissions, "write") || !rules.Match(p.SecretPathPattern, rules.LeasePath(agentID))
	})
}

// leasing returns an agent's policies that let it lease now, and whether one of them has no end.
func (o *Org) leasing(agentID string) (inForce []client.Policy, lasting bool) {
	for _, policy := range LeasingPolicies(o.Policies[agentID], agentID) {
		if !models.Passed(policy.ExpiresAt, o.Now) {
			inForce = append(inForce, policy)
			lasting = lasting || policy.ExpiresAt == nil
		}
	}
	return inForce, lasting
}

func (o *Org) byName() map[string][]client.Agent {
	named := map[string][]client.Agent{}
	for _, agent := range o.Agents {
		named[fold(agent.Name)] = append(named[fold(agent.Name)], agent)
	}
	return named
}

func encode[T any](value T) json.RawMessage {
	text, _ := json.Marshal(value) // it is text, or came from JSON
	return text
}

// clean returns a value as the server would store it for an agent.
func clean(s setting.Setting, sent json.RawMessage, agent *client.Agent, now time.Time) (json.RawMessage, error) {
	change, err := s.Decode(s.Path(), gjson.ParseBytes(sent))
	if err != nil {
		return nil, err
	}
	// These two accept what is stored already, even if it would be refused as new.
	scratch := models.Agent{ExpiresAt: agent.ExpiresAt, AllowedRecipients: models.Recipients(agent.AllowedRecipients)}
	err = change(s.Path(), &scratch, now)
	return s.JSON(&scratch), err
}

// settingsOf spells an agent's values as clean does. For no agent it gives what a new one has.
func settingsOf(agent *client.Agent) setting.Values {
	all, whole := setting.Values{}, encode(agent)
	for _, s := range setting.All {
		if agent.ID == "" {
			var fresh models.Agent
			_ = s.Reset()(s.Name, &fresh, time.Time{}) // a default is valid
			all[s.Name] = s.JSON(&fresh)
			continue
		}
		all[s.Name] = json.RawMessage(gjson.GetBytes(whole, s.Path()).Raw)
		// An earlier release may have stored what this one refuses.
		if cleaned, err := clean(s, all[s.Name], agent, time.Time{}); err == nil {
			all[s.Name] = cleaned
		}
	}
	return all
}
