package cli

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/internal/request"
)

// ifGiven is nil for a flag that was left out, so that its field is too.
func ifGiven[T any](cmd *cobra.Command, name string, value *T) *T {
	if cmd.Flags().Changed(name) {
		return value
	}
	return nil
}

// agentFlags defines an agent's settings as flags, and returns their reader.
func agentFlags(cmd *cobra.Command) func(context.Context, *remote) (client.AgentFields, error) {
	flags := cmd.Flags()
	description := flags.String("description", "", "what it is for")
	wallet := flags.String("wallet", "", "its own wallet; empty for the default")
	maxLease := flags.String("max-lease-ttl", "", "the longest life of a lease, such as 1h; 0 for 24 hours")
	tokenTTL := flags.String("token-ttl", "", "how long its tokens last, such as 15m")
	expires := flags.String("expires", "", "when the agent stops working: 30d, an RFC 3339 time, or never")
	budget := flags.Int64("daily-token-budget", 0, "tokens for each day in UTC; 0 for no limit")
	shroud := flags.Bool("shroud", true, "let it use the proxy")
	requireLease := flags.Bool("require-lease", false, "let the proxy use no fallback key")
	autoLease := flags.Bool("auto-lease", false, "let the proxy lease on first use")
	scopes := flags.StringSlice("scopes", nil, "path patterns that narrow its policies")
	vaults := flags.StringSlice("vaults", nil, "the only vaults whose secrets it may use")
	access := accessFlags(cmd)

	return func(ctx context.Context, r *remote) (client.AgentFields, error) {
		fields := client.AgentFields{
			Description: ifGiven(cmd, "description", description), BankrWalletID: ifGiven(cmd, "wallet", wallet),
			DailyTokenBudget: ifGiven(cmd, "daily-token-budget", budget), ShroudEnabled: ifGiven(cmd, "shroud", shroud),
			RequireLease: ifGiven(cmd, "require-lease", requireLease), AutoLease: ifGiven(cmd, "auto-lease", autoLease),
		}
		if flags.Changed("scopes") {
			fields.Scopes = append([]string{}, *scopes...)
		}
		if flags.Changed("vaults") {
			fields.VaultIDs = []string{}
		}
		for _, ref := range *vaults {
			id, err := r.vaultID(ctx, ref)
			if err != nil {
				return fields, err
			}
			fields.VaultIDs = append(fields.VaultIDs, id)
		}
		if flags.Changed("expires") {
			at, err := deadline(*expires)
			if err != nil {
				return fields, err
			}
			fields.ExpiresAt = new(client.Deadline(at))
		}
		var leaseErr, tokenErr error
		fields.MaxLeaseTTLSeconds, leaseErr = request.Seconds("--max-lease-ttl", *maxLease)
		fields.TokenTTLSeconds, tokenErr = request.Seconds("--token-ttl", *tokenTTL)
		return fields, cmp.Or(leaseErr, tokenErr, access(&fields))
	}
}
