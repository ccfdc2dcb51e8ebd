package cli

import (
	"fmt"
	"net"

	"github.com/spf13/cobra"

	"github.com/keyvend/keyvend/internal/server"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

func sandboxCommand() *cobra.Command {
	cmd := command("sandbox", "Run a stand-in for Bankr, to try a server without a partner key", "sandbox", "sandbox --hide-names")
	addr := cmd.Flags().String("addr", "127.0.0.1:8788", "where to listen")
	var quirks sandbox.Quirks
	cmd.Flags().BoolVar(&quirks.HideNames, "hide-names", false, "leave names out of key lists, as Bankr may")
	cmd.Flags().BoolVar(&quirks.HideDead, "hide-dead", false, "leave revoked keys out of key lists, as Bankr may")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		listener, err := net.Listen("tcp", *addr)
		if err != nil {
			return fmt.Errorf("--addr: %w", err)
		}
		bankr := sandbox.New()
		bankr.SetQuirks(quirks)
		fmt.Printf(`Bankr is simulated here; its keys are at http://%[1]s/sandbox/keys. Start a server with:

  export BANKR_API_URL=http://%[1]s BANKR_LLM_URL=http://%[1]s
  export BANKR_PARTNER_KEY=%[2]s BANKR_DEFAULT_WALLET_ID=%[3]s
  keyvend serve
`, listener.Addr(), sandbox.PartnerKey, sandbox.WalletID)
		return server.ServeHTTP(cmd.Context(), listener, bankr)
	}
	return cmd
}
