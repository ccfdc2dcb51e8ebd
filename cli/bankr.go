package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
)

func bankrCommand() *cobra.Command {
	return group("bankr", "See how Keyvend stands with Bankr",
		onServer(command("status", "Show Bankr's allowance, and the wallets that cannot be checked for lost keys", "bankr status"), func(ctx context.Context, r *remote, _ []string) (output, error) {
			status, err := r.BankrStatus(ctx, client.Page{Limit: pageSize})
			if err != nil {
				return output{}, err
			}
			out := output{value: status, rows: [][]string{{"Allowance", showAllowance(status)}}}
			for _, wallet := range status.UnreconciledWallets {
				out.rows = append(out.rows, []string{"Unchecked", wallet.WalletID + " since " + showTime(wallet.FailingSince) + ": " + wallet.LastError})
			}
			if len(status.UnreconciledWallets) == 0 {
				out.rows = append(out.rows, []string{"Wallets", "no key list is failing"})
			} else {
				out.rows = append(out.rows, []string{"Next", "once you have checked a wallet at Bankr, run `keyvend bankr forget-wallet WALLET`"})
			}
			return out, nil
		}),
		onServer(command("forget-wallet <wallet>", "Say that a wallet which cannot be checked holds no lost key of Keyvend's", "bankr forget-wallet wlt_abc123"), func(ctx context.Context, r *remote, args []string) (output, error) {
			return done("The wallet is no longer reported. A lease in it has it checked as usual.", r.ForgetWallet(ctx, args[0]))
		}),
		bankrWalletsCommand(), foreignCommand())
}

func showAllowance(status *client.BankrStatus) string {
	switch {
	case status.CallsPerMinute == nil:
		return "unknown until Bankr answers 429, or BANKR_PARTNER_CALLS_PER_MINUTE is set; agents' own calls keep to its documented 120 a minute"
	case status.LearnedAt != nil:
		return fmt.Sprintf("%d calls a minute, learned at %s", *status.CallsPerMinute, showTime(*status.LearnedAt))
	}
	return fmt.Sprintf("%d calls a minute, from BANKR_PARTNER_CALLS_PER_MINUTE", *status.CallsPerMinute)
}
