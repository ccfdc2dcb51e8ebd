// Package cli is the keyvend command and its subcommands.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/internal/settings"
	"github.com/keyvend/keyvend/services/input"
)

// exitCode is an error that has already been reported, or needs no report.
type exitCode int

func (e exitCode) Error() string { return fmt.Sprintf("exit status %d", int(e)) }

// Main runs the command line and returns the exit code.
func Main() int {
	root, endings := Root(), []os.Signal{os.Interrupt, syscall.SIGTERM}
	// A hangup reloads the server. Any other command cleans up and ends, except under nohup.
	if cmd, _, err := root.Find(os.Args[1:]); err == nil && cmd.Name() != "serve" && !signal.Ignored(syscall.SIGHUP) {
		endings = append(endings, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), endings...)
	defer stop()
	// After the first signal, a second one ends the process at once.
	context.AfterFunc(ctx, stop)

	err := root.ExecuteContext(ctx)
	if code, ok := errors.AsType[exitCode](err); ok {
		return int(code)
	} else if err != nil {
		for line := range strings.SplitSeq(strings.TrimSpace(err.Error()), "\n") {
			fmt.Fprintln(os.Stderr, "keyvend:", plain(strings.TrimSpace(line)))
		}
		return 1
	}
	return 0
}

// Root is the keyvend command, with all the others under it.
func Root() *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use: "keyvend", Short: "Lend AI agents short-lived Bankr API keys", Version: version(),
		Example:      "  keyvend demo     # try it, with Bankr simulated\n  keyvend serve    # run the server\n  keyvend login    # then manage it from here",
		SilenceUsage: true, SilenceErrors: true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see `%s --help`", err, cmd.CommandPath())
	})
	add := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title})
		for _, command := range commands {
			command.GroupID = title
			root.AddCommand(command)
		}
	}
	add("Run the server:", serveCommand(), shroudCommand(), demoCommand(), sandboxCommand(), doctorCommand(), adminCommand())
	add("See and stop:", statusCommand(), dismissCommand(), pauseCommand(), resumeCommand())
	add("Use a server:", loginCommand(), logoutCommand(), whoamiCommand(), agentCommand(), policyCommand(), vaultCommand(),
		secretCommand(), approvalCommand(), notificationsCommand(), auditCommand(), bankrCommand(), orgCommand(), runCommand(), mcpCommand())
	add("Manage people:", accountCommand(), memberCommand(), invitationCommand(), securityCommand())
	add("Keep agents in a file:", applyCommand(), exportCommand())
	add("Watch and limit spending:", budgetCommand(), spendCommand(), usageCommand(), callsCommand(), priceCommand(), paymentsCommand(), spendingRuleCommand(), knownTokenCommand())
	root.AddCommand(versionCommand())
	readWholeNumbers(root)
	return root
}

// group is a command that only holds others. A mistyped one is an error, where
// cobra would print the help and succeed.
func group(use, short string, commands ...*cobra.Command) *cobra.Command {
	parent := &cobra.Command{Use: use, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() }}
	parent.AddCommand(commands...)
	return parent
}

// command takes its arguments' number from use: <required> and [optional].
// Examples are given without the program's name.
func command(use, short string, examples ...string) *cobra.Command {
	required := strings.Count(use, "<")
	return &cobra.Command{
		Use: use, Short: short, Example: "  keyvend " + strings.Join(examples, "\n  keyvend "), ValidArgsFunction: cobra.NoFileCompletions,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) < required || len(args) > required+strings.Count(use, "[") {
				return fmt.Errorf("wrong number of arguments; usage: %s", cmd.UseLine())
			}
			return nil
		},
	}
}

// notEmpty refuses a flag that is given with nothing, which is what a shell
// makes of an unset variable. Taken as left out, it would skip a check.
func notEmpty(cmd *cobra.Command, names ...string) error {
	for _, name := range names {
		if flag := cmd.Flags().Lookup(name); flag.Changed && settings.Unquote(flag.Value.String()) == "" {
			return fmt.Errorf("--%s is empty; give it a value, or leave it out", name)
		}
	}
	return nil
}

// splitList reads a flag that is repeated, or has commas.
func splitList(values []string) []string { return input.Words(strings.Join(values, ",")) }

// optional is the value of an [optional] first argument.
func optional(args []string) string {
	if len(args) == 0 {
		return ""
	}
	return args[0]
}
