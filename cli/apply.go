package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/internal/fleet"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/input"
)

// differencesFound is the status of --exit-code. Any other failure is 1.
const differencesFound = exitCode(2)

// applyResult is what --json prints.
type applyResult struct {
	Applied     bool               `json:"applied"`
	Differences []fleet.Difference `json:"differences"`
	// KeyFiles is by the new agent's name.
	KeyFiles    map[string]string `json:"key_files"`
	UnsavedKeys []string          `json:"unsaved_keys"`
}

func applyCommand() *cobra.Command {
	cmd := command("apply", "Make the organisation's agents and budget match a file", "apply -f fleet.yaml --keys-dir keys", "apply -f fleet.yaml --dry-run --exit-code")
	flags := cmd.Flags()
	path := flags.StringP("file", "f", "", "the file, in YAML or JSON; - for standard input")
	keysDir := flags.String("keys-dir", "", "the folder that gets the key of each new agent, as <name>.key")
	dryRun := flags.Bool("dry-run", false, "print the differences, and change nothing")
	failIfDifferent := flags.Bool("exit-code", false, "with --dry-run, exit with 2 if there are differences")
	prune := flags.Bool("prune", false, "deactivate the agents that the file leaves out")
	confirm := confirmation(cmd)
	cmd.MarkFlagsOneRequired("file")
	return onServer(cmd, func(ctx context.Context, r *remote, _ []string) (output, error) {
		if err := notEmpty(cmd, "file", "keys-dir"); err != nil {
			return output{}, err
		}
		if *failIfDifferent && !*dryRun {
			return output{}, errors.New("--exit-code is only for --dry-run")
		}
		org, plan, err := r.plan(ctx, *path, *prune)
		if err != nil {
			return output{}, err
		}
		run := applying{remote: r, org: org, keys: keyFolder(*keysDir), saved: map[string]string{}}
		result := &applyResult{Differences: append([]fleet.Difference{}, plan.Differences...), KeyFiles: run.saved, UnsavedKeys: run.keys.unsaved(plan.Listed)}
		if err := showPlan(plan, result.UnsavedKeys, wantsJSON(cmd)); err != nil {
			return output{}, err
		}
		out := output{value: result, note: "The organisation matches the file."}
		if len(plan.Differences) == 0 {
			return out, nil
		}
		if *dryRun {
			out.note = "Found " + count(len(plan.Differences), "difference") + ". Nothing was changed."
			if *failIfDifferent {
				out.failure = differencesFound
			}
			return out, nil
		}
		if err := run.keys.prepare(plan.Agents); err != nil {
			return output{}, err
		}
		if err := run.ask(ctx, plan, confirm, *path == standardStream); err != nil {
			return output{}, err
		}
		out.failure = run.all(ctx, plan)
		result.Applied = out.failure == nil
		out.note, out.warning = run.summary(plan, out.failure), run.warnings
		return out, nil
	})
}

func (r *remote) plan(ctx context.Context, path string, prune bool) (*fleet.Org, *fleet.Plan, error) {
	source, err := openInput(path)
	if err != nil {
		return nil, nil, err
	}
	defer source.Close()
	file, err := fleet.Read(source)
	if err != nil {
		return nil, nil, refusedFile(path, err)
	}
	org, err := r.readOrg(ctx, file.NeedsRulesOf)
	if err != nil {
		return nil, nil, err
	}
	plan, err := file.Plan(org, prune)
	if err != nil {
		return nil, nil, refusedFile(path, err)
	}
	return org, plan, nil
}

func refusedFile(path string, err error) error {
	if path == standardStream {
		path = "standard input"
	}
	return fmt.Errorf("%s cannot be applied, and nothing was changed:\n%s", path, err.Error())
}

// showPlan puts what widens access last, right above the question.
func showPlan(plan *fleet.Plan, unsavedKeys []string, asJSON bool) error {
	for _, warning := range plan.Warnings {
		warn("warning: %s", warning)
	}
	for _, name := range unsavedKeys {
		warn("warning: %q has no file in --keys-dir and has never called, so its key may never have been saved; `keyvend agent rotate-key` gives it a new one", name)
	}
	for _, agent := range plan.Listed {
		if agent.KeyGivenAt != nil && gainsFunds(plan, agent) {
			warn("warning: %q will be able to move funds, and its key was given to %s at %s; rotate it first if you doubt that", agent.Name, agent.KeyGivenTo, showTime(*agent.KeyGivenAt))
		}
	}
	var to io.Writer = os.Stdout
	if asJSON && !interactive() {
		return nil
	} else if asJSON {
		to = os.Stderr
	}
	var text strings.Builder
	for _, widens := range []bool{false, true} {
		heading := "Changes:\n"
		if widens {
			heading = "Changes that widen access:\n"
		}
		for _, d := range plan.Differences {
			if d.Widens == widens {
				fmt.Fprintf(&text, "%s  %s\n", heading, plain(differenceLine(d)))
				heading = ""
			}
		}
	}
	_, err := io.WriteString(to, text.String())
	return err
}

func gainsFunds(plan *fleet.Plan, agent client.Agent) bool {
	moves := func(access string) bool { return models.APIAccess(access).AtLeast(models.AccessApprove) }
	return !moves(agent.BankrAPIAccess) && slices.ContainsFunc(plan.Agents, func(p fleet.AgentPlan) bool {
		return p.ID == agent.ID && p.Fields != nil && moves(input.Or(p.Fields.BankrAPIAccess, ""))
	})
}

func differenceLine(d fleet.Difference) string {
	if d.Field == fleet.NewAgent {
		return d.Agent + ": a new agent"
	}
	return fmt.Sprintf("%s: %s: %s → %s", cmp.Or(d.Agent, "(the organisation)"), d.Field, d.From, d.To)
}

// ask asks once for the run. Where rules are added, the password that they need is the question.
// A code is asked for later, when it is needed, since it does not keep.
func (a *applying) ask(ctx context.Context, plan *fleet.Plan, confirm func(context.Context, string) error, fileIsOnStdin bool) (err error) {
	addsRules := slices.ContainsFunc(plan.Agents, func(p fleet.AgentPlan) bool { return len(p.AddRules) > 0 })
	prunes := slices.ContainsFunc(plan.Agents, func(p fleet.AgentPlan) bool { return p.Pruned })
	widens := slices.ContainsFunc(plan.Differences, func(d fleet.Difference) bool { return d.Widens })
	switch {
	case addsRules && fileIsOnStdin:
		return errors.New("a new spending rule needs your password or a code on standard input, so give the file by its name")
	case addsRules && a.confirmsWith(ctx) == client.ByPassword:
		if a.password, err = a.prover.read(ctx, client.ByPassword, "to apply these changes and add the spending rules"); err != nil {
			return fmt.Errorf("nothing was changed, since a new spending rule needs your password: %w", err)
		}
	case widens || prunes:
		return confirm(ctx, "Apply these changes?")
	}
	return nil
}

func (a *applying) summary(plan *fleet.Plan, failure error) string {
	var sentences []string
	if failure == nil {
		sentences = append(sentences, "Applied "+count(len(plan.Differences), "change")+".")
	}
	if len(a.saved) > 0 {
		sentences = append(sentences, "Saved "+count(len(a.saved), "key")+" in "+string(a.keys)+".")
	}
	return strings.Join(sentences, " ")
}
