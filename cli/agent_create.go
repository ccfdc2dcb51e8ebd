package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
)

func agentCreateCommand() *cobra.Command {
	cmd := command("create <name>", "Create an agent with no access, and show its key", "agent create trader", "agent create trader --auto-lease --daily-budget 5", "agent create payer --auto-lease --bankr-api-access approve")
	fields := agentFlags(cmd)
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
		if in.ShroudConfigPatch != nil {
			// A new agent has no limits to keep, and older servers know only this field.
			in.ShroudConfig, err = patched(client.ShroudConfig{}, in.ShroudConfigPatch)
			if err != nil {
				return output{}, err
			}
			in.ShroudConfigPatch = nil
		}
		created, err := r.CreateAgent(ctx, in)
		if err != nil {
			return output{}, err
		}
		word := agentWord(created.Agent.ID, created.Agent.Name)
		if warning != "" {
			word = shortID(created.Agent.ID)
		}
		shroud := r.BaseURL()
		if r.needsNode(ctx, created.Agent.ID) {
			shroud = "<an attested node's URL>"
		}
		return output{
			value: created, rows: [][]string{{"Name", created.Agent.Name}, {"ID", created.Agent.ID}, {"Key", created.APIKey}},
			warning: accessIgnored(in, &created.Agent) + agentWarnings(&created.Agent) + warning, note: keyShownOnce, advice: nextSteps(created, word, shroud),
		}, nil
	})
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

func nextSteps(created *client.CreatedAgent, word, url string) []string {
	steps := []string{"", "Next, let it lease keys:", "  keyvend policy allow-leasing " + word}
	if !created.Agent.AutoLease {
		steps = append(steps, "  keyvend agent update "+word+" --auto-lease")
	}
	// A script may send standard error to a log.
	key := "<the key>"
	if isTerminal(os.Stdout) && isTerminal(os.Stderr) {
		key = created.APIKey
	}
	steps = append(steps,
		"", "Then give its client these:",
		"  export OPENAI_BASE_URL="+url+"/v1 OPENAI_API_KEY="+key,
		"  export ANTHROPIC_BASE_URL="+url+" ANTHROPIC_API_KEY="+key)
	if accessOf(&created.Agent) != client.AccessNone {
		steps = append(steps, "  export BANKR_API_URL="+url+" BANKR_API_KEY="+key)
	}
	return steps
}
