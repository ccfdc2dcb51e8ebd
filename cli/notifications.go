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
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/notify"
	"github.com/keyvend/keyvend/services/notify/channel"
)

func notificationsCommand() *cobra.Command {
	cmd := group("notifications", "Choose where notices go: Slack, Discord, Telegram, ntfy or a webhook",
		onServer(command("list", "List destinations, with the last success and failure of each", "notifications list"), listDestinations),
		addDestinationCommand(),
		updateDestinationCommand(),
		onDestination(command("test <destination>", "Send a test notice, and show the receiver's answer", "notifications test slack"), testDestination),
		onDestination(command("remove <destination>", "Remove a destination", "notifications remove slack"), func(ctx context.Context, r *remote, id string) (output, error) {
			return done("The destination is removed.", r.RemoveDestination(ctx, id))
		}))
	cmd.Aliases = []string{"notification", "notices", "notify"}
	return cmd
}

// onDestination is onServer for a command whose argument is a destination's name, or the start of its id.
func onDestination(cmd *cobra.Command, run func(ctx context.Context, r *remote, id string) (output, error)) *cobra.Command {
	return onServer(cmd, func(ctx context.Context, r *remote, args []string) (output, error) {
		all, err := r.ListDestinations(ctx)
		if err != nil {
			return output{}, err
		}
		word := strings.ToLower(strings.TrimSpace(args[0]))
		matches := slices.DeleteFunc(all.Destinations, func(d client.Destination) bool {
			return !strings.EqualFold(d.Name, word) && d.ID != word && !startsID(word, d.ID)
		})
		switch len(matches) {
		case 0:
			// It is not quoted, since it may be the URL.
			return output{}, errors.New("no destination has that name or id; see `keyvend notifications list`")
		case 1:
			return run(ctx, r, matches[0].ID)
		}
		return output{}, fmt.Errorf("%d destinations have that name; give the id of one, from `keyvend notifications list`", len(matches))
	})
}

func listDestinations(ctx context.Context, r *remote, _ []string) (output, error) {
	found, err := r.ListDestinations(ctx)
	if err != nil {
		return output{}, err
	}
	out := destinationTable(found, found.Destinations...)
	out.warning = found.LinkWarning
	return out, nil
}

func destinationTable(value any, destinations ...client.Destination) output {
	const none = "Notices go nowhere. Add a destination with `keyvend notifications add`."
	return listing(value, destinations, none, "ID,KIND,NAME,EVENTS,LAST SUCCESS,LAST FAILURE", func(d client.Destination) []string {
		id := d.ID
		if !d.FromEnvironment {
			id = shortID(id)
		}
		failure := strings.TrimSpace(showTimeOrNever(d.LastFailureAt) + " " + d.LastFailure)
		return []string{id, d.Kind, d.Name, cmp.Or(strings.Join(d.Events, " "), "all"), showTimeOrNever(d.LastSuccessAt), failure}
	})
}

func destinationFlags(cmd *cobra.Command) func() (client.DestinationFields, error) {
	var topics []string
	for _, topic := range notify.Topics() {
		topics = append(topics, string(topic))
	}
	name := cmd.Flags().String("name", "", "what lists call it")
	events := cmd.Flags().StringArray("events", nil, "all, or some of "+strings.Join(topics, ", "))
	return func() (fields client.DestinationFields, err error) {
		if cmd.Flags().Changed("name") {
			fields.Name = name
		}
		fields.Events = splitList(*events)
		if len(fields.Events) == 1 && strings.EqualFold(fields.Events[0], "all") {
			fields.Events = []string{}
		} else if len(fields.Events) == 0 {
			fields.Events = nil
			if cmd.Flags().Changed("events") {
				return fields, errors.New("--events is empty; name some, or give all")
			}
		}
		return fields, nil
	}
}

func addDestinationCommand() *cobra.Command {
	cmd := command("add <kind>", "Add a destination of the kind slack, discord, telegram, ntfy or webhook; its URL is read from a prompt or standard input",
		"notifications add slack", "notifications add ntfy --name phone --events approval.requested < url.txt")
	oneArgument := cmd.Args
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if strings.Contains(strings.Join(args, " "), "://") {
			return errors.New("name only the kind here; the URL is a secret, so paste it at the prompt or pipe it in")
		}
		return oneArgument(cmd, args)
	}
	fields := destinationFlags(cmd)
	return onServer(cmd, func(ctx context.Context, r *remote, args []string) (_ output, err error) {
		kind, err := input.Choice("the kind", models.DestinationKind(args[0]), models.DestinationKinds...)
		if err != nil {
			return output{}, err
		}
		in := client.NewDestination{Kind: string(kind)}
		if in.DestinationFields, err = fields(); err != nil {
			return output{}, err
		}
		address, err := readSecret(ctx, "URL, such as "+channel.Services[kind].Example)
		if err != nil {
			return output{}, err
		}
		in.URL = address.Reveal()
		added, err := r.AddDestination(ctx, in)
		if err != nil {
			return output{}, err
		}
		out := output{value: added, rows: [][]string{{"ID", added.ID}, {"Kind", added.Kind}, {"Name", added.Name}}}
		if added.SigningSecret != "" {
			out.rows = append(out.rows, []string{"Signing secret", added.SigningSecret})
			out.note = "Copy the signing secret now: it cannot be shown again."
		}
		out.advice = []string{"Next, see that it works:", "  keyvend notifications test " + shortID(added.ID)}
		return out, nil
	})
}

func updateDestinationCommand() *cobra.Command {
	cmd := command("update <destination>", "Change a destination's name or events", "notifications update slack --events approval.requested,budget.spent")
	fields := destinationFlags(cmd)
	cmd.MarkFlagsOneRequired("name", "events")
	return onDestination(cmd, func(ctx context.Context, r *remote, id string) (output, error) {
		changes, err := fields()
		if err != nil {
			return output{}, err
		}
		updated, err := r.UpdateDestination(ctx, id, changes)
		if err != nil {
			return output{}, err
		}
		return destinationTable(updated, *updated), nil
	})
}

func testDestination(ctx context.Context, r *remote, id string) (output, error) {
	result, err := r.TestDestination(ctx, id)
	if err != nil {
		return output{}, err
	}
	out := output{value: result, warning: result.LinkWarning}
	if result.Delivered {
		out.rows = [][]string{{strings.TrimSuffix(fmt.Sprintf("Delivered. It answered %d: %s", result.Status, result.Answer), ": ")}}
	} else {
		out.failure = fmt.Errorf("the test notice did not arrive: %s", result.Failure)
	}
	return out, nil
}
