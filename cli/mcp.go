package cli

import (
	"cmp"
	"errors"

	sdk "github.com/modelcontextprotocol/go-sdk/mcp"
	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/handlers/mcp"
	"github.com/keyvend/keyvend/internal/settings"
)

func mcpCommand() *cobra.Command {
	cmd := command("mcp", "Serve the MCP tools over standard input and output, as the agent in KEYVEND_TOKEN", "mcp")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		// Not connect: the saved login is a person's, and a model must never act with it.
		environment := settings.FromProcess()
		token, err := environment.Secret("KEYVEND_TOKEN")
		if err != nil {
			return err
		}
		r, err := newRemote(cmp.Or(environment.Get("KEYVEND_URL"), defaultURL), token)
		if err != nil {
			return err
		}
		if !r.isAgent() {
			return errors.New("set KEYVEND_TOKEN to an agent's ocv_ key; MCP takes no person's credential, and never the saved login")
		}
		if err := mcp.NewServer(r.Client, r.BaseURL(), version()).Run(cmd.Context(), &sdk.StdioTransport{}); cmd.Context().Err() == nil {
			return err
		}
		return nil
	}
	return cmd
}
