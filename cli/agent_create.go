package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
)

func agentCreateCommand() *cobra.Command {
	cmd := command("create <name>", "Create an agent, by default with no access, and show its key", "agent create trader", "agent create trader --allow-leasing --daily-budget 5",
		"agent create payer --allow-leasing --own-wallet --bankr-api-access approve --approval-wait 120s")
	fields := agentFlags(cmd)
	allowLeasing := cmd.Flags().Bool("allow-leasing", false, "let it lease, and turn on auto-lease, so that it can call at once")
	ownWallet := cmd.Flags().Bool("own-wallet", false, "have Bankr make an empty wallet for it alone")
	cmd.MarkFlagsMutuallyExclusive("own-wallet", "wallet")
	return onServer(cmd, func(ctx context.Context, r *remote, args []string) (output, error) {
		in, err := fields(ctx, r)
		if err != nil {
			return output{}, err
		}
		warning, err := r.checkName(ctx, args[0], nil)
		if err != nil {
			return output{}, err
		}
		in.Name = &args[0]
		if *allowLeasing {
			in.AllowLeasing, in.AutoLease = allowLeasing, cmp.Or(in.AutoLease, allowLeasing)
		}
		if in.ShroudConfigPatch != nil {
			// A new agent has no limits to keep, and older servers know only this field.
			in.ShroudConfig, err = patched(client.ShroudConfig{}, in.ShroudConfigPatch)
			if err != nil {
				return output{}, err
			}
			in.ShroudConfigPatch = nil
		}
		first := in
		if *ownWallet {
			// It gets no access to a wallet before it has its own.
			first.BankrAPIAccess = nil
		}
		created, err := r.CreateAgent(ctx, first)
		if err != nil {
			return output{}, err
		}
		word := agentWord(created.Agent.ID, created.Agent.Name)
		if warning != "" {
			word = shortID(created.Agent.ID)
		}
		out := output{value: created, rows: [][]string{{"Name", created.Agent.Name}, {"ID", created.Agent.ID}, {"Key", created.APIKey}}, note: keyShownOnce}
		if *ownWallet {
			wallet, err := r.giveOwnWallet(ctx, &created.Agent, in.BankrAPIAccess)
			if err != nil {
				out.failure = fmt.Errorf("the agent was made, without access to a wallet, but then: %w\ndo not create the agent again: run `keyvend agent wallet create %s`, and then set its --bankr-api-access", err, word)
				return out, nil
			}
			out.value = agentWithWallet{created, wallet}
			out.rows = append(out.rows, []string{"Wallet", wallet.WalletID}, []string{"Address", wallet.EVMAddress})
			out.advice = []string{"", wallet.Advice}
		}
		shroud := r.BaseURL()
		if r.needsNode(ctx, created.Agent.ID) {
			shroud = "<an attested node's URL>"
		}
		out.warning = accessIgnored(in, &created.Agent) + agentWarnings(&created.Agent) + warning
		if *allowLeasing {
			out.advice = append(out.advice, r.obstacle(ctx, &created.Agent)...)
		} else {
			out.advice = append(out.advice, leasingSteps(&created.Agent, word)...)
		}
		out.advice = append(out.advice, clientLines(created, shroud)...)
		return out, nil
	})
}

type agentWithWallet struct {
	*client.CreatedAgent
	Wallet *client.AgentWallet `json:"wallet"`
}

// giveOwnWallet sets a new agent's access once it has the wallet, and brings agent up to date.
func (r *remote) giveOwnWallet(ctx context.Context, agent *client.Agent, access *string) (*client.AgentWallet, error) {
	wallet, err := r.MakeAgentWallet(ctx, agent.ID)
	if err != nil {
		return nil, err
	}
	updated, err := r.UpdateAgent(ctx, agent.ID, client.AgentFields{BankrAPIAccess: access})
	if err != nil {
		return nil, err
	}
	*agent = *updated
	return wallet, nil
}

// checkName refuses a person a name that another agent has. A script, which may
// rely on such names, gets a warning.
func (r *remote) checkName(ctx context.Context, name string, renamed *client.Agent) (warning string, err error) {
	name = strings.TrimSpace(name)
	if name == "" || r.isAgent() || renamed != nil && strings.EqualFold(name, renamed.Name) {
		return "", nil
	}
	others, _ := r.agents(ctx, name) // the change itself will report what is wrong
	if len(others) == 0 {
		return "", nil
	}
	taken := fmt.Sprintf("an agent named %q exists already, with the id %s", others[0].Name, others[0].ID)
	if interactive() {
		return "", errors.New(taken + "; choose another name, or change that one with `keyvend agent update`")
	}
	return taken + "; commands now need the id of either", nil
}

func leasingSteps(agent *client.Agent, word string) []string {
	steps := []string{"", "Next, let it lease keys:", "  keyvend policy allow-leasing " + word}
	if !agent.AutoLease {
		steps = append(steps, "  keyvend agent update "+word+" --auto-lease")
	}
	return steps
}

func clientLines(created *client.CreatedAgent, url string) []string {
	// A script may send standard error to a log.
	key := "<the key>"
	if isTerminal(os.Stdout) && isTerminal(os.Stderr) {
		key = created.APIKey
	}
	steps := []string{
		"", "Give its client these:",
		"  export OPENAI_BASE_URL=" + url + "/v1 OPENAI_API_KEY=" + key,
		"  export ANTHROPIC_BASE_URL=" + url + " ANTHROPIC_API_KEY=" + key,
	}
	if accessOf(&created.Agent) != client.AccessNone {
		steps = append(steps, "  export BANKR_API_URL="+url+" BANKR_API_KEY="+key)
	}
	return steps
}
