// Package fleet keeps an organisation's agents in a file. It reads such a file,
// plans the changes that make an organisation match it, and writes one. It
// speaks to no server: `keyvend apply` and `keyvend export` do that.
package fleet

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/keyvend/keyvend/services/agents/setting"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/payments"
)

// The fields that are named here. An agent's other fields are in setting.All.
const (
	budgetField    = "budget"
	agentsField    = "agents"
	nameField      = "name"
	activeField    = "is_active"
	leasingField   = "allow_leasing"
	autoLeaseField = "auto_lease"
	rulesField     = "spending_rules"
	dailyField     = "daily_budget_usd"
	monthlyField   = "monthly_budget_usd"
)

// ownPrefix starts a field at the top that is ignored, where a YAML anchor can stand.
const ownPrefix = "x-"

var ruleFields = []string{"chain", "token", "max_per_payment", "max_per_day", "max_payments_per_day", "payees", "may_buy", "expires_at", "wallet_id"}

// File is what a fleet file asks for. What it leaves out stays as it is.
type File struct {
	budget values
	// agents is nil if the file has no such field.
	agents []entry
}

// values is by the field's name.
type values map[string]value

type value struct {
	json json.RawMessage
	line int
}

// entry is one agent in the file.
type entry struct {
	name                   string
	line                   int
	isActive, allowLeasing *bool
	settings               values
	// rules is nil if the entry has no such field.
	rules []ruleEntry
}

type ruleEntry struct {
	payments.RuleInput
	line int
}

// Read takes YAML or JSON. Each error names its line.
func Read(source io.Reader) (*File, error) {
	root, err := parse(source)
	if err != nil {
		return nil, err
	}
	r := reader{merged: map[*yaml.Node][]field{}}
	file := &File{}
	own := func(f field) bool { return strings.HasPrefix(f.name, ownPrefix) }
	top := slices.DeleteFunc(r.fields(root, "the file"), own)
	for _, f := range r.known(top, "the file", budgetField, agentsField) {
		if f.name == agentsField {
			file.agents = r.agents(f)
			continue
		}
		file.budget = values{}
		for _, amount := range r.known(r.fields(f.value, budgetField), budgetField, dailyField, monthlyField) {
			file.budget[amount.name] = r.value(amount, asText)
		}
	}
	if len(r.problems) == 0 && file.budget == nil && file.agents == nil {
		return nil, errors.New("it has neither agents nor a budget")
	}
	return file, r.err()
}

func (r *reader) agents(list field) []entry {
	agents, lines := []entry{}, map[string]int{}
	for _, item := range r.items(list) {
		agent := r.agent(item)
		if first, repeated := lines[fold(agent.name)]; repeated && agent.name != "" {
			r.add(agent.line, "the name %q is repeated from line %d", agent.name, first)
		}
		lines[fold(agent.name)] = agent.line
		agents = append(agents, agent)
	}
	return agents
}

// fold is how the server compares names.
func fold(name string) string { return strings.ToLower(name) }

func settingNames(inShroudConfig bool) (names []string) {
	for _, s := range setting.All {
		if s.InShroudConfig == inShroudConfig {
			names = append(names, s.Name)
		}
	}
	return names
}

func (r *reader) agent(node *yaml.Node) entry {
	agent, problemsBefore := entry{line: node.Line, settings: values{}}, len(r.problems)
	names := slices.Concat([]string{nameField, activeField, leasingField, rulesField, setting.AllLimits}, settingNames(false))
	for _, f := range r.known(r.fields(node, "an agent"), "an agent", names...) {
		switch f.name {
		case nameField:
			agent.name = r.name(f)
		case activeField:
			agent.isActive = r.switched(f)
		case leasingField:
			agent.allowLeasing = r.switched(f)
		case rulesField:
			agent.rules = r.rules(f)
		case setting.AllLimits:
			for _, limit := range r.known(r.fields(f.value, f.name), f.name, settingNames(true)...) {
				agent.settings[limit.name] = r.setting(limit)
			}
		default:
			agent.settings[f.name] = r.setting(f)
		}
	}
	if agent.name == "" && len(r.problems) == problemsBefore {
		r.add(node.Line, "this agent has no name")
	}
	return agent
}

func (r *reader) name(f field) string {
	var text string
	if json.Unmarshal(r.value(f, asText).json, &text) != nil {
		r.add(f.line, "name must be text")
		return ""
	}
	name, err := input.Name(nameField, text)
	r.check(f.line, err)
	return name
}

func (r *reader) switched(f field) (on *bool) {
	if json.Unmarshal(r.value(f, asSwitch).json, &on) != nil {
		r.add(f.line, "%s must be true or false", f.name)
	}
	return on
}

func (r *reader) setting(f field) value {
	s, _ := setting.Named(f.name)
	switch s.Kind.(type) {
	case setting.Switch:
		return r.value(f, asSwitch)
	case setting.Count, setting.Seconds:
		return r.value(f, asWholeNumber)
	}
	return r.value(f, asText)
}

func (r *reader) rules(list field) []ruleEntry {
	rules := []ruleEntry{}
	for _, item := range r.items(list) {
		rule := ruleEntry{line: item.Line}
		for _, f := range r.known(r.fields(item, "a spending rule"), "a spending rule", ruleFields...) {
			read := asText
			if f.name == "max_payments_per_day" {
				read = asWholeNumber
			}
			one := fmt.Appendf(nil, "{%q:%s}", f.name, r.value(f, read).json)
			r.check(f.line, input.Decode(one, &rule.RuleInput))
		}
		rules = append(rules, rule)
	}
	return rules
}
