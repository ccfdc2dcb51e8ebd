package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"

	"github.com/keyvend/keyvend/client"
)

const (
	demoPayee = "0x52908400098527886E0F7030069857D2E4169EE7"
	// The payer's rule covers the small amount, and not the large one.
	demoSmall, demoLarge = "1", "25"
)

func demoTransfer(amount string) string {
	return fmt.Sprintf(`{"tokenAddress":"0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913","recipientAddress":%q,"amount":%q,"isNativeToken":false,"chain":"base"}`, demoPayee, amount)
}

// seedTransfer makes an agent with a spending rule, and a transfer that waits for a person.
func seedTransfer(ctx context.Context, owner *client.Client, vaultID, password string) (*client.CreatedAgent, error) {
	payer, err := owner.CreateAgent(ctx, client.AgentFields{
		Name: new("payer"), Description: new("A rule covers its small payments, and a person approves the rest."), BankrAPIAccess: new(client.AccessApprove), AutoLease: new(true),
	})
	if err != nil {
		return nil, err
	}
	if _, err := owner.CreatePolicy(ctx, client.LeasingPolicy(vaultID, payer.Agent.ID)); err != nil {
		return nil, err
	}
	rule := client.RuleTerms{Chain: "base", Token: "USDC", MaxPerPayment: "2", MaxPerDay: "10", Payees: client.AddressList{Only: []string{demoPayee}}}
	if _, err := owner.AddSpendingRule(ctx, payer.Agent.ID, rule, password); err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, owner.BaseURL()+"/wallet/transfer", strings.NewReader(demoTransfer(demoLarge)))
	if err != nil {
		return nil, err
	}
	request.Header.Set("X-API-Key", payer.APIKey)
	request.Header.Set("Content-Type", "application/json")
	answer, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer answer.Body.Close()
	var held client.BankrError
	if err := json.NewDecoder(answer.Body).Decode(&held); err != nil || held.ApprovalID == "" {
		return nil, fmt.Errorf("the demo's transfer was not held for approval: %s %s", answer.Status, held.Message)
	}
	return payer, nil
}
