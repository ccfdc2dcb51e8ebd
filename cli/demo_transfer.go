package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"

	"github.com/keyvend/keyvend/client"
)

// demoTransfer is also printed, since only the very same bytes use its approval.
const demoTransfer = `{"tokenAddress":"0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913","recipientAddress":"0x52908400098527886E0F7030069857D2E4169EE7","amount":"25","isNativeToken":false,"chain":"base"}`

// seedTransfer makes an agent whose transfer waits for a person.
func seedTransfer(ctx context.Context, owner *client.Client, vaultID string) (*client.CreatedAgent, error) {
	payer, err := owner.CreateAgent(ctx, client.AgentFields{
		Name: new("payer"), Description: new("A person approves each of its payments."), BankrAPIAccess: new(client.AccessApprove), AutoLease: new(true),
	})
	if err != nil {
		return nil, err
	}
	if _, err := owner.CreatePolicy(ctx, client.LeasingPolicy(vaultID, payer.Agent.ID)); err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, owner.BaseURL()+"/wallet/transfer", strings.NewReader(demoTransfer))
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
