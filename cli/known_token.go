package cli

import (
	"cmp"
	"context"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
)

const exampleToken = "base 0x4ed4E862860beD51a9570b96d89aF5E1B0Efefed"

func knownTokenCommand() *cobra.Command {
	return group("known-token", "See the tokens that reviews name by their symbol, and add to them",
		onServer(command("list", "List known tokens, those that were added first", "known-token list"), func(ctx context.Context, r *remote, _ []string) (output, error) {
			found, err := r.ListKnownTokens(ctx)
			if err != nil {
				return output{}, err
			}
			return tokenTable(found, found.Tokens...), nil
		}),
		knownTokenAddCommand(),
		onServer(command("remove <chain> <address>", "Remove a token that was added", "known-token remove "+exampleToken), func(ctx context.Context, r *remote, args []string) (output, error) {
			return done("The token is removed.", r.RemoveKnownToken(ctx, args[0], args[1]))
		}))
}

func knownTokenAddCommand() *cobra.Command {
	cmd := command("add <chain> <address>", "Add a token; take its facts from its issuer, never from an agent", "known-token add "+exampleToken+" --symbol DEGEN --decimals 18")
	var token client.KnownToken
	cmd.Flags().StringVar(&token.Symbol, "symbol", "", "what reviews call it")
	cmd.Flags().IntVar(&token.Decimals, "decimals", 0, "how many decimals its contract has")
	cmd.MarkFlagsOneRequired("symbol")
	cmd.MarkFlagsRequiredTogether("symbol", "decimals")
	return onServer(cmd, func(ctx context.Context, r *remote, args []string) (output, error) {
		token.Chain, token.Address = args[0], args[1]
		added, err := r.AddKnownToken(ctx, token)
		if err != nil {
			return output{}, err
		}
		return tokenTable(added, *added), nil
	})
}

func tokenTable(value any, tokens ...client.KnownToken) output {
	return listing(value, tokens, "No token is known.", "CHAIN,SYMBOL,DECIMALS,ADDRESS,ADDED BY", func(t client.KnownToken) []string {
		return []string{t.Chain, t.Symbol, strconv.Itoa(t.Decimals), t.Address, cmp.Or(t.AddedBy, "built in")}
	})
}
