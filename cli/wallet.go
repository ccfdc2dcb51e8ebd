package cli

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/payments/effect"
)

func walletCommands() *cobra.Command {
	run := func(call func(*client.Client, context.Context, string) (*client.AgentWallet, error)) func(context.Context, *remote, *client.Agent, []string) (output, error) {
		return func(ctx context.Context, r *remote, agent *client.Agent, _ []string) (output, error) {
			wallet, err := call(r.Client, ctx, agent.ID)
			if err != nil {
				return output{}, err
			}
			rows := append([][]string{{"Wallet", walletName(wallet)}}, walletRows(wallet)...)
			return output{value: wallet, rows: rows, note: wallet.Advice}, nil
		}
	}
	return group("wallet", "See an agent's wallet, or give it one of its own",
		onAgent(command("get <agent>", "Show its address, holdings and LLM credits, as they were last read", "agent wallet get trader"), run((*client.Client).GetAgentWallet)),
		onAgent(command("refresh <agent>", "Read them at Bankr now", "agent wallet refresh trader"), run((*client.Client).RefreshAgentWallet)),
		onAgent(command("create <agent>", "Have Bankr make an empty wallet, and set it as the agent's; a repeat gives the same one", "agent wallet create trader"), run((*client.Client).MakeAgentWallet)))
}

func walletName(w *client.AgentWallet) string {
	name := cmp.Or(w.WalletID, "none")
	if w.IsDefault {
		name += ", the default"
	}
	if w.SharedWith > 0 {
		name += ", shared with " + count(w.SharedWith, "other agent")
	}
	return name
}

func walletRows(w *client.AgentWallet) (rows [][]string) {
	const unread = "not read yet; run `keyvend agent wallet refresh`"
	if w.EVMAddress != "" {
		rows = append(rows, []string{"Address", w.EVMAddress})
	}
	switch {
	case w.HoldingsReadAt == nil:
		rows = append(rows, []string{"Holdings", unread})
	case len(w.Holdings) == 0:
		rows = append(rows, []string{"Holdings", "none, as read at " + showTime(*w.HoldingsReadAt)})
	default:
		rows = append(rows, []string{"Holdings", "as read at " + showTime(*w.HoldingsReadAt)})
	}
	for _, h := range w.Holdings {
		amount := effect.Quantity(models.Move{Token: h.Token, Symbol: h.Symbol, Amount: h.Amount})
		rows = append(rows, []string{"", fmt.Sprintf("%s on %s, worth %s", amount, h.Chain, money(h.ValueUSD))})
	}
	if w.CreditsUSD == nil || w.CreditsReadAt == nil {
		return append(rows, []string{"LLM credits", unread})
	}
	return append(rows, []string{"LLM credits", money(*w.CreditsUSD).String() + ", as read at " + showTime(*w.CreditsReadAt)})
}

// showAgentWithWallet leaves the wallet out for an agent, and with a server that is too old to tell.
func showAgentWithWallet(ctx context.Context, r *remote, agent *client.Agent, _ []string) (output, error) {
	out, err := showAgent(agent, nil)
	if r.isAgent() {
		return out, err
	}
	if wallet, unknown := r.GetAgentWallet(ctx, agent.ID); unknown == nil && wallet.WalletID != "" {
		out.rows, out.note = append(out.rows, walletRows(wallet)...), wallet.Advice
	}
	return out, err
}

func bankrWalletsCommand() *cobra.Command {
	cmd := command("wallets", "List the partner's wallets at Bankr, with the agents that have each", "bankr wallets")
	return onServer(cmd, func(ctx context.Context, r *remote, _ []string) (output, error) {
		const bankrsPage = 100
		all, err := allPages(ctx, func(page client.Page) (*client.BankrWalletList, error) {
			return r.ListBankrWallets(ctx, client.Page{Limit: bankrsPage, Offset: page.Offset})
		}, func(list *client.BankrWalletList) ([]client.BankrWallet, bool) { return list.Wallets, list.HasMore })
		const none = "The partner has no wallets. Make one with `keyvend agent wallet create`."
		return listing(client.BankrWalletList{Wallets: all}, all, none, "WALLET,ADDRESS,STATUS,AGENTS", func(w client.BankrWallet) []string {
			agents := strings.Join(w.Agents, ", ")
			if more := w.AgentCount - int64(len(w.Agents)); more > 0 {
				agents += fmt.Sprintf(" and %d more", more)
			}
			if w.Borrowed {
				w.Status = "borrowed"
			}
			if w.LentTo != "" {
				w.Status += ", lent to " + w.LentTo
			}
			if w.IsDefault {
				w.Status += ", the default"
			}
			return []string{w.WalletID, w.EVMAddress, w.Status, cmp.Or(agents, "-")}
		}), err
	})
}
