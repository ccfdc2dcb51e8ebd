package fleet

import (
	"bytes"
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/tidwall/gjson"
	"go.yaml.in/yaml/v3"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/services/agents/setting"
	"github.com/keyvend/keyvend/services/payments/rule"
)

// object is JSON whose fields keep their order.
type object []string

func (o *object) set(name string, value json.RawMessage) {
	*o = append(*o, quoted(name)+":"+string(value))
}

func (o object) json() json.RawMessage { return json.RawMessage("{" + strings.Join(o, ",") + "}") }

// Export returns, in JSON, the file that an organisation matches. It has every
// setting, so that applying it later undoes whatever was changed by hand.
func Export(org *Org) (json.RawMessage, error) {
	var file, budget object
	budget.set(dailyField, nullIfZero(encode(org.Budget.DailyBudgetUSD)))
	budget.set(monthlyField, nullIfZero(encode(org.Budget.MonthlyBudgetUSD)))
	file.set(budgetField, budget.json())
	agents, named := []json.RawMessage{}, org.byName()
	for _, agent := range org.Agents {
		if namesakes := named[fold(agent.Name)]; len(namesakes) > 1 {
			return nil, sharedName(namesakes)
		}
		agents = append(agents, org.export(&agent))
	}
	file.set(agentsField, encode(agents))
	return file.json(), nil
}

// nullIfZero spells no limit in the way that cannot be misread.
func nullIfZero(value json.RawMessage) json.RawMessage {
	if string(value) == "0" {
		return json.RawMessage("null")
	}
	return value
}

func (o *Org) export(agent *client.Agent) json.RawMessage {
	var fields, limits object
	fields.set(nameField, encode(agent.Name))
	fields.set(activeField, encode(agent.IsActive))
	// A grant for a time is neither true nor false, so the file leaves it alone.
	if inForce, lasting := o.leasing(agent.ID); lasting || len(inForce) == 0 {
		fields.set(leasingField, encode(lasting))
	}
	current := settingsOf(agent)
	for _, s := range setting.All {
		into := &fields
		if s.InShroudConfig {
			into = &limits
		}
		into.set(s.Name, nullIfZero(current[s.Name]))
	}
	fields.set(setting.AllLimits, limits.json())
	terms := []client.RuleTerms{}
	for _, r := range o.Rules[agent.ID] {
		if r.Status != string(rule.OtherWallet) {
			r.WalletID = ""
		}
		terms = append(terms, r.RuleTerms)
	}
	fields.set(rulesField, encode(terms))
	return fields.json()
}

// YAML rewrites what Export returned.
func YAML(file json.RawMessage) (string, error) {
	root := nodeOf(gjson.ParseBytes(file), nil)
	quoteText(root)
	var text bytes.Buffer
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	err := encoder.Encode(root)
	return escapeInvisible(text.String()), err
}

var plainWord = regexp.MustCompile(`^[A-Za-z][\w.-]*$`)

// quoteText keeps other readers of YAML from taking text for something else.
func quoteText(node *yaml.Node) {
	if node.Tag == "!!str" && !plainWord.MatchString(node.Value) {
		node.Style = yaml.DoubleQuotedStyle
	}
	for _, inner := range node.Content {
		quoteText(inner)
	}
}

// escapeInvisible keeps a description from steering a terminal, or hiding a line from
// a reviewer. Such characters stand only inside double quotes, where an escape reads the same.
func escapeInvisible(text string) string {
	var out strings.Builder
	for _, r := range text {
		if r == '\n' || unicode.IsPrint(r) {
			out.WriteRune(r)
		} else {
			fmt.Fprintf(&out, `\U%08X`, r)
		}
	}
	return out.String()
}
