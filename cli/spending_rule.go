package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/services/payments/rule"
)

var ruleKind = kind[client.SpendingRule]{"spending rule of that agent", false, "see `keyvend spending-rule list`", func(r client.SpendingRule) (string, string) { return r.ID, "" }}

func spendingRuleCommand() *cobra.Command {
	return group("spending-rule", "Let an agent pay or swap small amounts without asking", ruleAddCommand(),
		onAgent(command("list [agent]", "List an agent's rules, with what is left of each", "spending-rule list payer"),
			func(ctx context.Context, r *remote, agent *client.Agent, _ []string) (output, error) {
				found, err := r.ListSpendingRules(ctx, agent.ID)
				if err != nil {
					return output{}, err
				}
				return ruleTable(found, found.Rules...), nil
			}),
		onRule(command("remove <agent> <rule-id>", "End a rule", "spending-rule remove payer 1a2b3c4d"),
			func(ctx context.Context, r *remote, agent *client.Agent, found *client.SpendingRule) (output, error) {
				return done("The rule is removed. Such writes wait for a person again.", r.RemoveSpendingRule(ctx, agent.ID, found.ID))
			}),
		onRule(command("confirm <agent> <rule-id>", "Put a suspended rule back in force; asks for your password or a code", "spending-rule confirm payer 1a2b3c4d"), confirmRule))
}

// onRule is onAgent for a command whose second argument names one of that agent's rules.
func onRule(cmd *cobra.Command, run func(context.Context, *remote, *client.Agent, *client.SpendingRule) (output, error)) *cobra.Command {
	return onAgent(cmd, func(ctx context.Context, r *remote, agent *client.Agent, args []string) (output, error) {
		all, err := r.ListSpendingRules(ctx, agent.ID)
		if err != nil {
			return output{}, err
		}
		found, err := ruleKind.pick(strings.TrimSpace(args[0]), all.Rules)
		if err != nil {
			return output{}, err
		}
		return run(ctx, r, agent, found)
	})
}

func confirmRule(ctx context.Context, r *remote, agent *client.Agent, found *client.SpendingRule) (output, error) {
	fmt.Fprintln(os.Stderr, plain(found.Text))
	password, err := r.readProof(ctx, "to let "+agent.Name+" spend this unasked again")
	if err != nil {
		return output{}, err
	}
	confirmed, err := r.ConfirmSpendingRule(ctx, agent.ID, found.ID, password.Reveal())
	if err != nil {
		return output{}, err
	}
	return ruleTable(confirmed, *confirmed), nil
}

func ruleAddCommand() *cobra.Command {
	cmd := command("add <agent>", "Add a rule for an agent at approve; asks for your password or a code",
		"spending-rule add payer --token USDC --max-per-payment 10 --max-per-day 50 --payees $ALICE,$BOB",
		"spending-rule add trader --token USDC --max-per-payment 100 --max-per-day 500 --may-buy WETH --expires 30d")
	var terms client.RuleTerms
	flags := cmd.Flags()
	flags.StringVar(&terms.Chain, "chain", "base", "the chain")
	flags.StringVar(&terms.Token, "token", "", "the token that leaves the wallet: an address, a known symbol, or the chain's own coin")
	flags.StringVar(&terms.MaxPerPayment, "max-per-payment", "", "the most in one payment, in whole tokens")
	flags.StringVar(&terms.MaxPerDay, "max-per-day", "", "the most in any 24 hours, in whole tokens")
	count := flags.Int("max-payments-per-day", payments.DefaultPaymentsADay, "how many payments in any 24 hours, since their fees are not counted")
	payees := flags.StringArray("payees", nil, `whom it may pay, repeated or with commas; with "any", it can lose the day's amount every day`)
	mayBuy := flags.StringArray("may-buy", nil, "the tokens that it may swap for, likewise")
	expires := flags.String("expires", "never", "when the rule ends: 30d, an RFC 3339 time, or never")
	for _, name := range []string{"token", "max-per-payment", "max-per-day"} {
		cmd.MarkFlagsOneRequired(name)
	}
	cmd.MarkFlagsOneRequired("payees", "may-buy")
	return onAgent(cmd, func(ctx context.Context, r *remote, agent *client.Agent, _ []string) (output, error) {
		terms.Payees, terms.MayBuy, terms.MaxPaymentsPerDay = addressList(*payees), addressList(*mayBuy), *count
		if *count == 0 {
			return output{}, errors.New("--max-payments-per-day must be at least 1")
		}
		if terms.Payees.Only == nil && terms.MayBuy.Only == nil {
			return output{}, errors.New("--payees and --may-buy name nothing, so the rule would allow nothing")
		}
		end, err := deadline(*expires)
		if err != nil {
			return output{}, err
		}
		if !end.IsZero() {
			terms.ExpiresAt = &end
		}
		password, err := r.readProof(ctx, "to let "+agent.Name+" spend this unasked")
		if err != nil {
			return output{}, err
		}
		added, err := r.AddSpendingRule(ctx, agent.ID, terms, password.Reveal())
		if err != nil {
			return output{}, err
		}
		return ruleTable(added, *added), nil
	})
}

// addressList leaves the word any to the server, which takes it as a list's one entry too.
func addressList(values []string) client.AddressList {
	if entries := splitList(values); len(entries) > 0 {
		return client.AddressList{Only: entries}
	}
	return client.AddressList{}
}

func ruleTable(value any, rules ...client.SpendingRule) output {
	const none = "No rules, so each write waits for a person. Add one with `keyvend spending-rule add`."
	out := listing(value, rules, none, "ID,STATUS,LEFT,PAYMENTS LEFT,EXPIRES,ALLOWS", func(r client.SpendingRule) []string {
		left := "-"
		if r.Status == string(rule.Active) {
			left = strings.TrimSpace(r.Remaining + " " + r.Symbol)
		}
		return []string{shortID(r.ID), r.Status, left, fmt.Sprint(r.RemainingPayments), showTimeOrNever(r.ExpiresAt), r.Text}
	})
	for _, r := range rules {
		for _, warning := range r.Warnings {
			out.warning += "rule " + shortID(r.ID) + ": " + warning + "\n"
		}
	}
	return out
}

// ruleCommandLine is the command that adds a suggested rule.
func ruleCommandLine(agentID string, terms *client.RuleTerms) string {
	uses := "--payees " + strings.Join(terms.Payees.Only, ",")
	if len(terms.MayBuy.Only) > 0 {
		uses = "--may-buy " + strings.Join(terms.MayBuy.Only, ",")
	}
	return fmt.Sprintf("keyvend spending-rule add %s --chain %s --token %s --max-per-payment %s --max-per-day %s %s",
		shortID(agentID), terms.Chain, terms.Token, terms.MaxPerPayment, terms.MaxPerDay, uses)
}
