package dashboard

import (
	"fmt"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/agents"
	"github.com/keyvend/keyvend/services/agents/setting"
	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
)

// readAgentForm reads what was changed in any of an agent's forms.
func readAgentForm(e *edits) (agents.Input, error) {
	in := agents.Input{Name: edited(e, "name", asText)}
	for _, s := range setting.All {
		if s.Form.Card == "" || !e.changed(s.Name) {
			continue
		}
		change, err := readSetting(e, s)
		if err != nil {
			return in, err
		}
		in.Set(s, change)
	}
	return in, nil
}

func readSetting(e *edits, s setting.Setting) (setting.Change, error) {
	text := typed(e.sent[s.Name])
	switch kind := s.Kind.(type) {
	case setting.Switch:
		return kind.To(e.sent.Has(s.Name)), nil
	case setting.Text:
		return kind.To(text), nil
	case setting.Budget:
		amount, err := asBudget(s.Name, text)
		return kind.To(amount), err
	case setting.Vaults:
		return kind.To(splitLines(text)), nil
	case setting.List:
		if kind.OneWordEach {
			return kind.To(input.Words(text)), nil
		}
		return kind.To(splitLines(text)), nil
	case setting.Count:
		count, err := asCount(s.Name, text)
		return kind.To(count), err
	case setting.Seconds:
		seconds, err := asSeconds(s.Name, text)
		return kind.To(seconds), err
	case setting.Deadline:
		at, err := asTime(s.Name, text)
		return kind.To(at), err
	case setting.Access:
		access, err := asAccess(s.Name, text, e.sent.Has("trust"))
		return kind.To(access), err
	case setting.Recipients:
		lists, err := asRecipients("the "+s.Label, text)
		return kind.To(lists), err
	}
	return nil, fmt.Errorf("no form reads a setting of the kind %T", s.Kind)
}

func asAccess(name, text string, trusted bool) (models.APIAccess, error) {
	access, err := input.Choice(name, models.APIAccess(text), models.APIAccesses...)
	if access == models.AccessFull && !trusted {
		return "", fault.New(fault.Invalid, "full access lets this agent empty the wallet, so nothing was saved; tick “I trust this agent with the wallet”, or choose Approve")
	}
	return access, err
}

func asRecipients(label, text string) (lists models.Recipients, err error) {
	lists.EVM, lists.Solana, err = shape.SortAddresses(label, input.Words(text))
	if err != nil {
		return lists, fault.New(fault.Invalid, "%v", err)
	}
	return lists, nil
}
