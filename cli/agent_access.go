package cli

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/shape"
)

// anyRecipient clears the list. Neither "none", which sounds like the opposite,
// nor an empty value, which is what a shell makes of an unset variable, does.
const anyRecipient = "any"

func sortRecipients(values []string) (lists models.Recipients, err error) {
	addresses := splitList(values)
	if len(addresses) == 0 {
		return lists, errors.New("--allowed-recipients is empty; give addresses, or any to remove the limit")
	}
	if len(addresses) == 1 && strings.EqualFold(addresses[0], anyRecipient) {
		return lists, nil
	}
	lists.EVM, lists.Solana, err = shape.SortAddresses("--allowed-recipients", addresses)
	if err != nil {
		return lists, fmt.Errorf("%w; any, by itself, removes the limit", err)
	}
	return lists, nil
}

// accessOf is none with a server that is too old to say.
func accessOf(a *client.Agent) string { return cmp.Or(a.BankrAPIAccess, client.AccessNone) }

// accessIgnored is the warning for a server that dropped these settings.
func accessIgnored(sent client.AgentFields, got *client.Agent) string {
	if got.BankrAPIAccess != "" || sent.BankrAPIAccess == nil && sent.AllowedRecipients == nil {
		return ""
	}
	return "this server is too old for --bankr-api-access and --allowed-recipients, and ignored them; upgrade it\n"
}

func countRecipients(lists client.Recipients) string {
	if all := slices.Concat(lists.EVM, lists.Solana); len(all) > 0 {
		return fmt.Sprint(len(all), " listed")
	}
	return anyRecipient
}
