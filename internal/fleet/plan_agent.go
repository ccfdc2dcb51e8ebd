package fleet

import (
	"bytes"
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/services/agents/setting"
)

// agent plans one entry. An agent that does not exist yet has no id.
func (p *planner) agent(wanted entry, agent *client.Agent) {
	plan, differencesBefore := AgentPlan{ID: agent.ID, Name: agent.Name}, len(p.Differences)
	if agent.ID == "" {
		p.differ(Difference{agent.Name, NewAgent, none, "created", false})
	}
	var fields client.AgentFields
	changed := p.settings(wanted, agent)
	p.check(wanted.line, changed.CopyToRequest(&fields))
	if wanted.isActive == nil && !agent.IsActive {
		p.warn(wanted.line, "%q is deactivated, and stays so unless the file says %s: true", agent.Name, activeField)
	} else if wanted.isActive != nil && *wanted.isActive != agent.IsActive {
		fields.IsActive = wanted.isActive
		p.differ(Difference{agent.Name, activeField, strconv.FormatBool(agent.IsActive), strconv.FormatBool(!agent.IsActive), !agent.IsActive})
	}
	if len(changed) > 0 || fields.IsActive != nil {
		plan.Fields = &fields
	}
	p.checkVaults(wanted.settings["vault_ids"].line, fields.VaultIDs, agent)
	p.checkWallet(wanted.settings[setting.OwnWallet.Name].line, fields.BankrWalletID)
	if wanted.allowLeasing != nil {
		p.leasing(*wanted.allowLeasing, &plan)
	}
	if wanted.rules != nil {
		p.rules(wanted.rules, agent, fields, &plan)
	}
	if len(p.Differences) > differencesBefore {
		p.Agents = append(p.Agents, plan)
	}
}

// settings returns those that change.
func (p *planner) settings(wanted entry, agent *client.Agent) setting.Values {
	changed, current := setting.Values{}, settingsOf(agent)
	for _, s := range setting.All {
		sent, given := wanted.settings[s.Name]
		_, isSwitch := s.Kind.(setting.Switch)
		// As in the API, null leaves a switch as it is.
		if !given || bytes.Equal(sent.json, current[s.Name]) || isSwitch && isNullJSON(sent.json) {
			continue
		}
		cleaned, err := clean(s, sent.json, agent, p.org.Now)
		if !p.check(sent.line, err) {
			continue
		}
		from, to := gjson.ParseBytes(current[s.Name]), gjson.ParseBytes(cleaned)
		if _, isBudget := s.Kind.(setting.Budget); isBudget {
			p.warnOfZero(s.Name, sent, to)
		}
		if s.Name == autoLeaseField && agent.AutoLeaseStoppedAt != nil && to.Bool() {
			// A run on a timer must not undo an emergency stop.
			p.warn(sent.line, "auto_lease stays off, since all leases were revoked; an admin can turn it back on under Needs attention")
			continue
		}
		if from.Raw != to.Raw {
			changed[s.Name] = cleaned
			p.differ(Difference{agent.Name, s.Name, show(from, unset(s)), show(to, unset(s)), s.Widens(from, to)})
		}
	}
	return changed
}

func (p *planner) checkVaults(line int, ids []string, agent *client.Agent) {
	for _, id := range ids {
		exists := slices.ContainsFunc(p.org.Vaults, func(vault client.Vault) bool { return vault.ID == id })
		if !exists && !slices.Contains(agent.VaultIDs, id) {
			p.add(line, "vault_ids holds %s, which is not a vault of this organisation; see `keyvend vault list`", id)
		}
	}
}

// checkWallet knows every wallet only of an organisation that has no partner key of its own.
func (p *planner) checkWallet(line int, id *string) {
	lent := p.org.Bankr.LentWalletIDs
	if id != nil && *id != "" && p.org.Bankr.PartnerKeyPrefix == "" && len(lent) > 0 && !slices.Contains(lent, *id) {
		p.add(line, "the wallet %s is not lent to this organisation, which has %s", *id, strings.Join(lent, ", "))
	}
}

func (p *planner) leasing(allow bool, plan *AgentPlan) {
	inForce, lasting := p.org.leasing(plan.ID)
	from := strconv.FormatBool(lasting)
	if len(inForce) > 0 && !lasting {
		from = "for a time"
	}
	if allow && !lasting {
		plan.AllowLeasing = true
	} else if !allow && len(inForce) > 0 {
		plan.StopLeasing = inForce
	} else {
		return
	}
	p.differ(Difference{plan.Name, leasingField, from, strconv.FormatBool(allow), allow})
}

func accessAfter(agent *client.Agent, fields client.AgentFields) string {
	return *cmp.Or(fields.BankrAPIAccess, &agent.BankrAPIAccess)
}

// unset is what an empty value means, in the words of the command line or else of the form.
func unset(s setting.Setting) string {
	inForm, _, _ := strings.Cut(strings.ToLower(s.Form.Placeholder), ";")
	return cmp.Or(s.CLI.Unset, inForm, none)
}
