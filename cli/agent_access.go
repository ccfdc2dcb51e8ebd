package cli

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/services/bankr/shape"
)

// anyRecipient clears the list. Neither "none", which sounds like the opposite,
// nor an empty value, which is what a shell makes of an unset variable, does.
const anyRecipient = "any"

// accessFlags defines how far an agent may use Bankr's Agent and Wallet APIs.
func accessFlags(cmd *cobra.Command) func(*client.AgentFields) error {
	access := cmd.Flags().String("bankr-api-access", "", "its use of Bankr's Agent and Wallet APIs: none, read, approve (a person approves each write) or full")
	recipients := cmd.Flags().StringArray("allowed-recipients", nil, "the only EVM and Solana addresses that it may pay, repeated or with commas; any for no limit")
	return func(fields *client.AgentFields) (err error) {
		if notEmpty(cmd, "bankr-api-access") != nil {
			return errors.New("--bankr-api-access is empty; give none, read, approve or full")
		}
		fields.BankrAPIAccess = ifGiven(cmd, "bankr-api-access", access)
		if cmd.Flags().Changed("allowed-recipients") {
			fields.AllowedRecipients, err = sortRecipients(*recipients)
		}
		return err
	}
}

func sortRecipients(values []string) (*client.Recipients, error) {
	addresses := splitList(values)
	lists := &client.Recipients{EVM: []string{}, Solana: []string{}}
	if len(addresses) == 0 {
		return nil, errors.New("--allowed-recipients is empty; give addresses, or any to remove the limit")
	} else if len(addresses) == 1 && strings.EqualFold(addresses[0], anyRecipient) {
		return lists, nil
	}
	evm, solana, err := shape.SortAddresses("--allowed-recipients", addresses)
	if err != nil {
		return nil, fmt.Errorf("%w; any, by itself, removes the limit", err)
	}
	lists.EVM, lists.Solana = append(lists.EVM, evm...), append(lists.Solana, solana...)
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

func accessRows(a *client.Agent) [][]string {
	rows := [][]string{{"Bankr API access", accessOf(a)}}
	for _, address := range a.AllowedRecipients.EVM {
		rows = append(rows, []string{"Allowed recipient", address + " (EVM)"})
	}
	for _, address := range a.AllowedRecipients.Solana {
		rows = append(rows, []string{"Allowed recipient", address + " (Solana)"})
	}
	if len(rows) == 1 {
		rows = append(rows, []string{"Allowed recipients", anyRecipient})
	}
	return rows
}

func countRecipients(lists client.Recipients) string {
	if all := slices.Concat(lists.EVM, lists.Solana); len(all) > 0 {
		return fmt.Sprint(len(all), " listed")
	}
	return anyRecipient
}
