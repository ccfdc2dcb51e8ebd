package client_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"

	"github.com/keyvend/keyvend/client"
)

// An agent leases a key for one task. It never sees the key: its LLM calls go
// to BaseURL, where Shroud adds it.
func Example() {
	ctx := context.Background()
	keyvend, err := client.New(os.Getenv("KEYVEND_URL"), os.Getenv("TRADER_KEY"))
	if err != nil {
		log.Fatal(err)
	}
	lease, err := keyvend.LeaseBankrKey(ctx, client.Self, client.LeaseRequest{TTLSeconds: new(600)})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(lease.Status, "from", lease.WalletID, "with a visible key:", lease.APIKey != "")
	fmt.Println("revoke:", keyvend.RevokeBankrKey(ctx, client.Self, lease.LeaseID))
	// Output:
	// active from wlt_sandbox with a visible key: false
	// revoke: <nil>
}

// An agent that is refused asks a person.
func ExampleClient_RequestApproval() {
	ctx := context.Background()
	keyvend, err := client.New(os.Getenv("KEYVEND_URL"), os.Getenv("RESEARCHER_KEY"))
	if err != nil {
		log.Fatal(err)
	}
	if _, err := keyvend.LeaseBankrKey(ctx, client.Self, client.LeaseRequest{}); !errors.Is(err, client.ErrForbidden) {
		return
	}
	self, err := keyvend.GetAgent(ctx, client.Self)
	if err != nil {
		log.Fatal(err)
	}
	vault, err := keyvend.AgentKeysVault(ctx)
	if err != nil {
		log.Fatal(err)
	}
	approval, err := keyvend.RequestApproval(ctx, client.LeasingPolicy(vault.VaultID, self.ID), "To summarise a report.")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(approval.Status, "at risk tier", approval.RiskTier)
	// Output: pending at risk tier 2
}
