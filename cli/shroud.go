package cli

import (
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/internal/server"
	"github.com/keyvend/keyvend/internal/settings"
)

func shroudCommand() *cobra.Command {
	cmd := command("shroud", "Run a Shroud node, which holds nothing; its settings come from the environment", "shroud   # with KEYVEND_URL and KEYVEND_NODE_ID set")
	cmd.Args = cobra.NoArgs
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		signal.Ignore(syscall.SIGPIPE)
		node, err := server.NewShroudNode(server.Options{Environment: settings.FromProcess(), Version: version(), Now: time.Now, Log: os.Stderr})
		if err != nil {
			return err
		}
		return node.Run(cmd.Context())
	}
	return cmd
}
