package cli

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
)

func serveCommand() *cobra.Command {
	cmd := command("serve", "Run the server; its settings come from the environment", "serve", "serve --roles shroud")
	roles := cmd.Flags().StringSlice("roles", AllRoles, "what this node does: api (with the dashboard and MCP), shroud, worker")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		chosen := lowered(*roles)
		if len(chosen) == 0 || slices.ContainsFunc(chosen, func(role string) bool { return !slices.Contains(AllRoles, role) }) {
			return fmt.Errorf("--roles takes one or more of %s", strings.Join(AllRoles, ", "))
		}
		server, err := NewServer(cmd.Context(), Options{Environment: processEnvironment(), Roles: chosen, Now: time.Now, Log: os.Stderr, Out: os.Stdout})
		if err != nil {
			return err
		}
		return server.Run(cmd.Context())
	}
	return cmd
}

func lowered(words []string) []string {
	out := make([]string, len(words))
	for i, word := range words {
		out[i] = strings.ToLower(strings.TrimSpace(word))
	}
	return out
}
