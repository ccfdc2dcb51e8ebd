package fleet

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/services/agents/setting"
	"github.com/keyvend/keyvend/services/input"
)

// Plan is what makes an organisation match a file.
type Plan struct {
	Differences []Difference
	Warnings    []string
	// Budget is nil if the organisation's stays.
	Budget *client.OrgBudgetFields
	// Agents has those that change.
	Agents []AgentPlan
	// Listed is the file's agents that exist already.
	Listed []client.Agent
}

// Difference is one change, for a person to read.
type Difference struct {
	// Agent is empty for the organisation's budget.
	Agent  string `json:"agent,omitempty"`
	Field  string `json:"field"`
	From   string `json:"from"`
	To     string `json:"to"`
	Widens bool   `json:"widens_access"`
}

// AgentPlan is the changes to one agent.
type AgentPlan struct {
	// ID is empty for an agent that is to be created.
	ID, Name string
	// Fields is nil if its settings stay.
	Fields       *client.AgentFields
	AllowLeasing bool
	StopLeasing  []client.Policy
	AddRules     []client.RuleTerms
	RemoveRules  []client.SpendingRule
	// Pruned is set where the file leaves the agent out.
	Pruned bool
}

const (
	// none is the From of what is added, and the To of what is removed.
	none    = "none"
	noLimit = "no limit"
)

// NewAgent is the Field of the Difference that creates an agent.
const NewAgent = "agent"

type planner struct {
	Plan
	problems
	org *Org
}

// NeedsRulesOf returns the agents whose spending rules a plan depends on.
func (f *File) NeedsRulesOf(org *Org) (agents []client.Agent) {
	named := org.byName()
	for _, wanted := range f.agents {
		if wanted.rules != nil {
			agents = append(agents, named[fold(wanted.name)]...)
		}
	}
	return agents
}

// Plan compares the file with an organisation. With prune, agents that the file leaves out are deactivated.
func (f *File) Plan(org *Org, prune bool) (*Plan, error) {
	p := planner{org: org}
	p.budget(f.budget)
	unlisted := org.byName()
	for _, wanted := range f.agents {
		found := unlisted[fold(wanted.name)]
		delete(unlisted, fold(wanted.name))
		switch len(found) {
		case 0:
			p.agent(wanted, &client.Agent{Name: wanted.name, IsActive: true})
		case 1:
			p.Listed = append(p.Listed, found[0])
			p.agent(wanted, &found[0])
		default:
			p.check(wanted.line, sharedName(found))
		}
	}
	if prune && f.agents == nil {
		return nil, fmt.Errorf("it has no %s, so --prune would deactivate them all; if you mean that, write %[1]s: []", agentsField)
	}
	for _, agent := range org.Agents {
		if prune && agent.IsActive && unlisted[fold(agent.Name)] != nil {
			p.differ(Difference{agent.Name, activeField, "true", "false (not in the file)", false})
			p.Agents = append(p.Agents, AgentPlan{ID: agent.ID, Name: agent.Name, Fields: &client.AgentFields{IsActive: new(false)}, Pruned: true})
		}
	}
	return &p.Plan, p.err()
}

func sharedName(agents []client.Agent) error {
	var ids []string
	for _, agent := range agents {
		ids = append(ids, agent.ID)
	}
	return fmt.Errorf("%d agents are named %q (%s), and a file knows an agent only by its name; rename or delete all but one, as with `keyvend agent update <id> --name <name>`",
		len(agents), agents[0].Name, strings.Join(ids, ", "))
}

func (p *planner) differ(d Difference) { p.Differences = append(p.Differences, d) }

func (p *planner) warn(line int, format string, args ...any) {
	p.Warnings = append(p.Warnings, fmt.Sprintf("line %d: ", line)+fmt.Sprintf(format, args...))
}

func (p *planner) budget(wanted values) {
	fields := client.OrgBudgetFields{
		DailyBudgetUSD:   p.amount(dailyField, wanted, p.org.Budget.DailyBudgetUSD),
		MonthlyBudgetUSD: p.amount(monthlyField, wanted, p.org.Budget.MonthlyBudgetUSD),
	}
	if fields != (client.OrgBudgetFields{}) {
		p.Budget = &fields
	}
}

// amount is nil for a budget of the organisation that stays.
func (p *planner) amount(name string, wanted values, current float64) *float64 {
	sent, given := wanted[name]
	if !given {
		return nil
	}
	var text input.Dollars
	_ = text.UnmarshalJSON(sent.json) // it takes anything
	amount, err := input.Money(budgetField+"."+name, text)
	if !p.check(sent.line, err) {
		return nil
	}
	from, to := gjson.ParseBytes(encode(current)), gjson.Parse(amount.Decimal())
	p.warnOfZero(name, sent, to)
	if from.Num == to.Num {
		return nil
	}
	p.differ(Difference{"", name, show(from, noLimit), show(to, noLimit), setting.WhenRaised(from, to)})
	return &to.Num
}

// warnOfZero is for a budget, where 0 reads as the opposite of what it means.
func (p *planner) warnOfZero(name string, sent value, amount gjson.Result) {
	if amount.Num == 0 && !isNullJSON(sent.json) {
		p.warn(sent.line, "a %s of 0 is no limit; write null if you mean that", name)
	}
}

// show says unset for an empty value, which is often the opposite of none.
func show(value gjson.Result, unset string) string {
	switch {
	case value.Type == gjson.JSON:
		return cmp.Or(strings.Join(setting.Entries(value), ", "), unset)
	case value.Type == gjson.Number && value.Num == 0:
		return unset
	}
	return cmp.Or(value.String(), unset)
}

func isNullJSON(text json.RawMessage) bool { return string(text) == "null" }
