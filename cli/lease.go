package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/models"
)

const defaultLeaseSeconds = 900

func leaseCommands() *cobra.Command {
	return group("bankr-key", "Lease, list, renew and revoke Bankr keys", leaseCommand(), leaseListCommand(), renewCommand(), revokeCommand(), revokeAllCommand())
}

// leaseSeconds reads --ttl. Like the server's, the default shrinks to fit the agent.
func leaseSeconds(text string, agent *client.Agent, fallback int) (int, error) {
	seconds, err := request.Seconds("--ttl", text)
	if seconds != nil || err != nil {
		return *cmp.Or(seconds, new(0)), err
	}
	return min(fallback, *cmp.Or(agent.MaxLeaseTTLSeconds, &fallback)), nil
}

func showIssued(lease *client.IssuedLease, err error) (output, error) {
	if err != nil {
		return output{}, err
	}
	out := output{value: lease, rows: [][]string{{"Lease", lease.LeaseID}, {"Wallet", lease.WalletID}, {"Expires", showTime(lease.ExpiresAt)}}}
	if lease.BudgetUSD > 0 {
		out.rows = append(out.rows, []string{"Budget", showBudget(lease.BudgetUSD)})
	}
	if lease.APIKey != "" {
		out.rows = append(out.rows, []string{"Key", lease.APIKey})
		out.note = "The key is shown this once. Even a read-only key can buy LLM credits with the wallet's funds, so never give it to an agent."
		if lease.BudgetUSD > 0 {
			out.note += " Calls made with the key itself count against the budget a minute or more late, and the key is revoked once that is spent."
		}
	}
	return out, nil
}

func leaseCommand() *cobra.Command {
	cmd := command("lease [agent]", "Lease a key; a person sees it once, an agent never", "agent bankr-key lease trader", "agent bankr-key lease trader --ttl 600 --wallet wlt_abc123")
	ttl := cmd.Flags().String("ttl", "", "how long it lasts: seconds, or a time such as 2h (default 15m)")
	budget := budgetFlag(cmd, "budget", "the most that it may spend, such as 2 or 0.50")
	var in client.LeaseRequest
	cmd.Flags().StringVar(&in.WalletID, "wallet", "", "the wallet (default: the agent's, or the organisation's)")
	in.Permissions = client.PermissionRequest{
		LLMGatewayEnabled: cmd.Flags().Bool("llm-gateway", true, "allow LLM calls"),
		AgentAPIEnabled:   cmd.Flags().Bool("agent-api", false, "allow Bankr's agent API"),
		ReadOnly:          cmd.Flags().Bool("read-only", true, "forbid transactions"),
	}
	cmd.Flags().BoolVar(&in.WithholdKey, "withhold-key", false, "show the key to nobody; the agent still calls with it through Shroud")
	walletAPI := cmd.Flags().Bool("wallet-api", false, "allow Bankr's wallet API; with --read-only=false the key can move funds")
	return onAgent(cmd, func(ctx context.Context, r *remote, agent *client.Agent, _ []string) (output, error) {
		seconds, err := leaseSeconds(*ttl, agent, defaultLeaseSeconds)
		if err != nil {
			return output{}, err
		}
		in.TTLSeconds, in.BudgetUSD = &seconds, budget.orZero()
		in.Permissions.WalletAPIEnabled = ifGiven(cmd, "wallet-api", walletAPI)
		lease, err := r.LeaseBankrKey(ctx, agent.ID, in)
		if err == nil && lease.APIKey == "" && !r.isAgent() && !in.WithholdKey {
			return output{}, r.revokeKeyless(ctx, agent, lease.LeaseID)
		}
		return showIssued(lease, err)
	})
}

// revokeKeyless ends a person's lease whose key was in an answer that got lost.
// The client has repeated the request, and a repeat never has the key.
func (r *remote) revokeKeyless(ctx context.Context, agent *client.Agent, leaseID string) error {
	const lost = "the answer with the key was lost on its way, and a key is sent only once"
	if err := r.RevokeBankrKey(context.WithoutCancel(ctx), agent.ID, leaseID); err != nil {
		return fmt.Errorf("%s. Its lease could not be revoked (%w); run `keyvend agent bankr-key revoke %s %s`", lost, err, agentWord(agent.ID, agent.Name), leaseID)
	}
	return fmt.Errorf("%s. Its lease %s has been revoked; run the command again", lost, leaseID)
}

func leaseListCommand() *cobra.Command {
	cmd := command("list [agent]", "List an agent's leases, newest first", "agent bankr-key list trader", "agent bankr-key list trader --all", "agent bankr-key list   # KEYVEND_TOKEN is the agent's key")
	all := cmd.Flags().Bool("all", false, "include ended leases")
	limit := cmd.Flags().Int("limit", 100, "how many at most")
	return onAgent(cmd, func(ctx context.Context, r *remote, agent *client.Agent, _ []string) (output, error) {
		found, err := r.ListBankrKeys(ctx, agent.ID, *all, client.Page{Limit: *limit})
		if err != nil {
			return output{}, err
		}
		columns := "ID,WALLET,KEY ID,EXPIRES,STATUS,ALLOWS"
		billed := slices.ContainsFunc(found.Leases, func(l client.Lease) bool { return l.Bill != nil })
		if billed {
			columns += ",BILL"
		}
		return listing(found, found.Leases, "No leases. Take one with `keyvend agent bankr-key lease`.", columns, func(l client.Lease) []string {
			status := strings.Join(slices.Compact(strings.Fields(l.Status+" "+l.EndReason+" "+l.LastError)), " ")
			row := []string{l.ID, l.WalletID, l.BankrKeyID, showTime(l.ExpiresAt), status, allows(l)}
			if billed {
				row = append(row, showBill(l.Bill))
			}
			return row
		}).truncated(found.HasMore), nil
	})
}

func showBill(bill *client.LeaseBill) string {
	if bill == nil {
		return "-"
	}
	return fmt.Sprintf("counted %s, billed %s", money(bill.SettledUSD), money(bill.BilledUSD))
}

// allows names a lease's permissions as the flags of `lease` do.
func allows(l client.Lease) string {
	var words []string
	add := func(set bool, word string) {
		if set {
			words = append(words, word)
		}
	}
	add(l.Permissions.LLMGatewayEnabled, "llm-gateway")
	add(l.Permissions.AgentAPIEnabled, "agent-api")
	add(l.Permissions.WalletAPIEnabled, "wallet-api")
	add(l.Permissions.ReadOnly, "read-only")
	add(!l.Permissions.ReadOnly, "writable")
	add(l.ApprovalID != "", "only for approval "+shortID(l.ApprovalID))
	add(l.Purpose == string(models.ForSpendingRule), "only for one payment by rule")
	add(l.Purpose == string(models.ForBalances), "only to read the balances")
	return strings.Join(words, ", ")
}

func renewCommand() *cobra.Command {
	cmd := command("renew <agent> <lease-id>", "Make a live lease last longer", "agent bankr-key renew trader 1a2b3c4d --ttl 30m")
	ttl := cmd.Flags().String("ttl", "", "how long from now (default 15m, or as much of that as the lease has left)")
	return onLease(cmd, func(ctx context.Context, r *remote, agent *client.Agent, leaseID string) (output, error) {
		seconds, err := leaseSeconds(*ttl, agent, defaultLeaseSeconds)
		if err != nil {
			return output{}, err
		}
		if *ttl == "" {
			return showIssued(r.renewUpTo(ctx, agent.ID, leaseID, seconds))
		}
		return showIssued(r.RenewBankrKey(ctx, agent.ID, leaseID, &seconds))
	})
}

// renewUpTo settles for the rest of the lease's life, where seconds is too much.
func (r *remote) renewUpTo(ctx context.Context, agentID, leaseID string, seconds int) (*client.IssuedLease, error) {
	lease, err := r.RenewBankrKey(ctx, agentID, leaseID, &seconds)
	if errors.Is(err, client.ErrInvalid) {
		return r.RenewBankrKey(ctx, agentID, leaseID, nil)
	}
	return lease, err
}
