package main

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// command is one that does something, as its page shows it.
type command struct {
	Path, Arguments, About, Example string
	Flags                           []option
}

type option struct{ Name, Meaning string }

func describe(cmd *cobra.Command) (all []command) {
	// A command that only holds others has no example.
	if cmd.HasParent() && cmd.Example != "" {
		all = append(all, command{
			Path: cmd.CommandPath(), Arguments: strings.TrimPrefix(cmd.Use, cmd.Name()), Flags: ownFlags(cmd),
			About:   strings.TrimSuffix(cmp.Or(cmd.Long, cmd.Short), ".") + ".",
			Example: strings.ReplaceAll(strings.TrimSpace(cmd.Example), "\n  ", "\n"),
		})
	}
	for _, child := range cmd.Commands() {
		all = append(all, describe(child)...)
	}
	return all
}

// ownFlags leaves out the two that nearly every command has.
func ownFlags(cmd *cobra.Command) (options []option) {
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if flag.Hidden || flag.Name == "url" || flag.Name == "json" {
			return
		}
		meaning := flag.Usage
		if !isZero.MatchString(flag.DefValue) {
			meaning += " (default: " + strings.Trim(flag.DefValue, "[]") + ")"
		}
		options = append(options, option{"--" + flag.Name, meaning})
	})
	return options
}

var isZero = regexp.MustCompile(`^(|0|0s|false|\[\])$`)

// checkCommand fails if the words after "keyvend" name a command or a flag that there is not.
func checkCommand(root *cobra.Command, line string) error {
	words := strings.Fields(line)
	cmd, rest, err := root.Find(words)
	if err != nil {
		return fmt.Errorf("there is no command %q", "keyvend "+line)
	}
	onlyHolds := cmd.HasSubCommands() && !strings.Contains(cmd.Use, "[")
	if len(rest) > 0 && onlyHolds && plainWord.MatchString(rest[0]) {
		return fmt.Errorf("%q has no command %q", cmd.CommandPath(), rest[0])
	}
	for _, word := range rest {
		if word == "--" {
			break
		}
		name, isFlag := strings.CutPrefix(strings.TrimRight(word, ".,;"), "--")
		name, _, _ = strings.Cut(name, "=")
		if isFlag && name != "help" && cmd.Flags().Lookup(name) == nil {
			return fmt.Errorf("%q has no flag --%s", cmd.CommandPath(), name)
		}
	}
	return nil
}

var plainWord = regexp.MustCompile(`^[a-z][a-z-]*$`)
