package cli

import (
	"context"
	"fmt"
	"net"
	"os"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/internal/server"
	"github.com/keyvend/keyvend/internal/settings"
	"github.com/keyvend/keyvend/services/bankr/sandbox"
	"github.com/keyvend/keyvend/services/keyring"
)

const (
	demoEmail = "owner@example.com"
	// demoBudgetUSD is spent by one call to the cheap model and two to the dear one.
	demoBudgetUSD = 0.001
)

func demoCommand() *cobra.Command {
	cmd := command("demo", "Try Keyvend, with Bankr simulated and a throwaway database", "demo", "demo --port 9000")
	port := cmd.Flags().Uint16("port", 8787, "the loopback port; if the default is taken, any free one")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		addr := fmt.Sprintf("127.0.0.1:%d", *port)
		if probe, err := net.Listen("tcp", addr); err == nil {
			_ = probe.Close()
		} else if cmd.Flags().Changed("port") {
			return fmt.Errorf("--port: %w", err)
		} else {
			addr = "127.0.0.1:0"
		}
		return runDemo(cmd.Context(), addr)
	}
	return cmd
}

func runDemo(ctx context.Context, addr string) error {
	dir, err := os.MkdirTemp("", "keyvend-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	bankrListener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	defer bankrListener.Close()
	bankrURL := "http://" + bankrListener.Addr().String()
	password := keyring.RandomHex(16)

	// Nothing is taken from the real environment, so real keys stay out of reach.
	running, err := server.New(ctx, server.Options{
		Roles: server.AllRoles, Version: version(), Now: time.Now, Log: os.Stderr, Out: os.Stdout,
		Banner: "Demo: Bankr is simulated. No key here is real, and nothing is kept.",
		Environment: settings.Environment{
			"KEYVEND_ADDR": addr, "KEYVEND_DATA_DIR": dir, "KEYVEND_LOG_LEVEL": "error",
			"KEYVEND_ADMIN_EMAIL": demoEmail, "KEYVEND_ADMIN_PASSWORD": password,
			"BANKR_API_URL": bankrURL, "BANKR_LLM_URL": bankrURL,
			"BANKR_PARTNER_KEY": sandbox.PartnerKey, "BANKR_DEFAULT_WALLET_ID": sandbox.WalletID,
		},
	})
	if err != nil {
		return err
	}
	parts, ctx := errgroup.WithContext(ctx)
	parts.Go(func() error { return running.Run(ctx) })
	parts.Go(func() error { return server.ServeHTTP(ctx, bankrListener, sandbox.New()) })
	parts.Go(func() error {
		allowed, refused, payer, err := seedDemo(ctx, running.URL, password)
		if err == nil {
			fmt.Printf(demoText, running.URL, demoEmail, password, allowed.APIKey, allowed.Agent.ID, bankrURL, refused.APIKey, payer.APIKey,
				demoTransfer(demoLarge), demoTransfer(demoSmall))
		}
		return err
	})
	return parts.Wait()
}

// seedDemo goes through the API, as a newcomer's own script would.
func seedDemo(ctx context.Context, url, password string) (allowed, refused, payer *client.CreatedAgent, err error) {
	anyone, err := client.New(url, "")
	if err != nil {
		return nil, nil, nil, err
	}
	token, err := anyone.SignIn(ctx, demoEmail, password)
	if err != nil {
		return nil, nil, nil, err
	}
	owner, err := client.New(url, token.AccessToken)
	if err != nil {
		return nil, nil, nil, err
	}
	vault, err := owner.AgentKeysVault(ctx)
	if err != nil {
		return nil, nil, nil, err
	}
	if allowed, err = owner.CreateAgent(ctx, client.AgentFields{Name: new("trader"), Description: new("A policy allows it to lease."),
		ShroudConfig: &client.ShroudConfig{DailyBudgetUSD: demoBudgetUSD}}); err != nil {
		return nil, nil, nil, err
	}
	if _, err = owner.CreatePolicy(ctx, client.LeasingPolicy(vault.VaultID, allowed.Agent.ID)); err != nil {
		return nil, nil, nil, err
	}
	if refused, err = owner.CreateAgent(ctx, client.AgentFields{Name: new("researcher"), Description: new("It has no access until its request is approved.")}); err != nil {
		return nil, nil, nil, err
	}
	if payer, err = seedTransfer(ctx, owner, vault.VaultID, password); err != nil {
		return nil, nil, nil, err
	}
	researcher, err := client.New(url, refused.APIKey)
	if err == nil {
		_, err = researcher.RequestApproval(ctx, client.LeasingPolicy(vault.VaultID, refused.Agent.ID), "I need the LLM to summarise today's market reports.")
	}
	return allowed, refused, payer, err
}

const demoText = `Keyvend is running, with Bankr simulated. Ctrl-C stops it and deletes its data.

  Dashboard  %[1]s
  Email      %[2]s
  Password   %[3]s

Paste these into another terminal to act as the agent "trader":

  URL=%[1]s KEY=%[4]s
  TOKEN=$(curl -s $URL/v1/auth/agent-token -d '{"api_key":"'$KEY'"}' | cut -d'"' -f4)

  # Lease a key. The answer does not contain it.
  curl -s -X POST $URL/v1/agents/%[5]s/bankr-keys/lease -H "Authorization: Bearer $TOKEN"

  # Call the LLM through Shroud, which adds the key.
  curl -sN $URL/v1/chat/completions -H "Authorization: Bearer $KEY" -d '{"model":"sandbox","stream":true,"messages":[{"role":"user","content":"Hello"}]}'

  # Spend its budget of $0.001 a day on a dearer model. The third call is refused.
  for i in 1 2 3; do curl -s $URL/v1/chat/completions -H "Authorization: Bearer $KEY" -d '{"model":"sandbox-large","messages":[{"role":"user","content":"Hello"}]}'; echo; done

  # Revoke the key, and see it dead at the simulated Bankr.
  curl -s -X POST $URL/v1/agents/%[5]s/bankr-keys/revoke-all -H "Authorization: Bearer $TOKEN"
  sleep 1; curl -s %[6]s/sandbox/keys

The dashboard shows what "trader" spent and why its call failed, and can raise its budget.

The agent "payer" has a spending rule for up to 2 USDC at a time. It has also asked to send 25 USDC, and that waits for you in the dashboard.

  # Send 1 USDC. The rule covers it, so nobody is asked.
  curl -s %[1]s/wallet/transfer -H "X-API-Key: %[8]s" -H "Content-Type: application/json" -d '%[10]s'

  # Send the 25 USDC again. The call stays open for 2 minutes, and completes when you approve it.
  curl -s %[1]s/wallet/transfer -H "X-API-Key: %[8]s" -H "Content-Type: application/json" -H "Prefer: wait=120" -d '%[9]s'

  # See the wallet's balance, which starts at 1000 USDC.
  curl -s %[1]s/wallet/portfolio -H "X-API-Key: %[8]s"

The agent "researcher" may not lease until you approve its request in the dashboard.
Its key is %[7]s
`
