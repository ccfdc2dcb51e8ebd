package dashboard

import (
	"strings"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/agents"
	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
)

// readAPIAccess adds the access and the recipients to in, and returns the form's first error.
func readAPIAccess(e *edits, in *agents.Input) error {
	in.BankrAPIAccess, in.AllowedRecipients = edited(e, "bankr_api_access", asAccess), edited(e, "allowed_recipients", asRecipients)
	if e.err == nil && in.BankrAPIAccess.Value == models.AccessFull && !e.sent.Has("trust") {
		return fault.New(fault.Invalid, "full access lets this agent empty the wallet, so nothing was saved; tick “I trust this agent with the wallet”, or choose Approve")
	}
	return e.err
}

func asAccess(name, text string) (models.APIAccess, error) {
	return input.Choice(name, models.APIAccess(text), models.APIAccesses...)
}

func asRecipients(_, text string) (lists models.Recipients, err error) {
	lists.EVM, lists.Solana, err = shape.SortAddresses("the list of allowed recipients", strings.Fields(strings.NewReplacer(",", " ", ";", " ").Replace(text)))
	if err != nil {
		return lists, fault.New(fault.Invalid, "%v", err)
	}
	return lists, nil
}
