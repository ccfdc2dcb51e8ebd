package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/agents/setting"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
)

// ifGiven is nil for a flag that was left out, so that its field is too.
func ifGiven[T any](cmd *cobra.Command, name string, value *T) *T {
	if cmd.Flags().Changed(name) {
		return value
	}
	return nil
}

// flagReader reads a flag that was given. A nil Change leaves its setting alone.
type flagReader func(context.Context, *remote) (setting.Change, error)

// agentFlags defines an agent's settings as flags, and returns their reader.
// The limits come back in ShroudConfigPatch.
func agentFlags(cmd *cobra.Command) func(context.Context, *remote) (client.AgentFields, error) {
	readers := map[string]flagReader{}
	for _, s := range setting.All {
		if s.CLI.Flag != "" {
			readers[s.Name] = defineFlag(cmd, s)
		}
	}
	return func(ctx context.Context, r *remote) (fields client.AgentFields, err error) {
		values := setting.Values{}
		for _, s := range setting.All {
			if !cmd.Flags().Changed(s.CLI.Flag) {
				continue
			}
			change, err := readers[s.Name](ctx, r)
			if err == nil && change != nil {
				values[s.Name], err = cleanValue(s, change)
			}
			if err != nil {
				return fields, err
			}
		}
		err = values.CopyToRequest(&fields)
		return fields, err
	}
}

// cleanValue does as the server will, so that an error can name the flag.
func cleanValue(s setting.Setting, change setting.Change) (json.RawMessage, error) {
	var agent models.Agent
	// Whether a time has passed is for the server's clock to say.
	if err := change("--"+s.CLI.Flag, &agent, time.Time{}); err != nil {
		return nil, errors.New(fault.TextOf(err).In(flagWord))
	}
	return s.JSON(&agent), nil
}

// flagWord gives seconds the unit that a flag's name lacks.
func flagWord(term fault.Term) string {
	if seconds, ok := term.(fault.Seconds); ok {
		return fmt.Sprintf("%ds", int(seconds))
	}
	return term.String()
}

func defineFlag(cmd *cobra.Command, s setting.Setting) flagReader {
	flags := cmd.Flags()
	name, usage := s.CLI.Flag, s.CLI.Usage
	switch kind := s.Kind.(type) {
	case setting.Switch:
		return readAsIs(flags.Bool(name, kind.Default, usage), kind.To)
	case setting.Text:
		return readAsIs(flags.String(name, "", usage), kind.To)
	case setting.Count:
		return readAsIs(flags.Int64(name, 0, usage), kind.To)
	case setting.List:
		if !kind.OneWordEach {
			return readAsIs(flags.StringSlice(name, nil, usage), kind.To)
		}
		// StringSlice would drop all but the first line.
		return readAsIs(flags.StringArray(name, nil, usage), func(values []string) setting.Change {
			return kind.To(splitList(values))
		})
	case setting.Budget:
		budget := budgetFlag(cmd, name, usage)
		return func(context.Context, *remote) (setting.Change, error) {
			return kind.To(input.Dollars(money(*budget.usd).Decimal())), nil
		}
	case setting.Seconds:
		text := flags.String(name, "", usage)
		return func(context.Context, *remote) (setting.Change, error) {
			seconds, err := request.Seconds("--"+name, *text)
			if seconds == nil {
				return nil, err
			}
			return kind.To(seconds), nil
		}
	case setting.Deadline:
		text := flags.String(name, "", usage)
		return func(context.Context, *remote) (setting.Change, error) {
			at, err := deadline(*text)
			if at.IsZero() {
				return kind.To(nil), err
			}
			return kind.To(&at), nil
		}
	case setting.Vaults:
		references := flags.StringSlice(name, nil, usage)
		return func(ctx context.Context, r *remote) (setting.Change, error) {
			ids, err := r.vaultIDs(ctx, *references)
			return kind.To(ids), err
		}
	case setting.Access:
		access := flags.String(name, "", usage)
		return func(context.Context, *remote) (setting.Change, error) {
			if notEmpty(cmd, name) != nil {
				return nil, errors.New("--" + name + " is empty; give none, read, approve or full")
			}
			return kind.To(models.APIAccess(*access)), nil
		}
	case setting.Recipients:
		values := flags.StringArray(name, nil, usage)
		return func(context.Context, *remote) (setting.Change, error) {
			lists, err := sortRecipients(*values)
			return kind.To(lists), err
		}
	}
	panic(fmt.Sprintf("no flag reads a setting of the kind %T", s.Kind))
}

func readAsIs[T any](value *T, to func(T) setting.Change) flagReader {
	return func(context.Context, *remote) (setting.Change, error) { return to(*value), nil }
}

func (r *remote) vaultIDs(ctx context.Context, references []string) (ids []string, err error) {
	for _, reference := range references {
		id, err := r.vaultID(ctx, reference)
		if err != nil {
			return nil, err
		}
		ids = append(ids, id)
	}
	return ids, nil
}
