package client

import (
	"context"
	"net/http"
)

// RestoredAutoLease names the agents whose auto-lease is on again.
type RestoredAutoLease struct {
	AgentIDs []string `json:"agent_ids"`
}

// RestoreAutoLease turns auto-lease back on for each active agent that lost it to RevokeOrgBankrKeys. It takes an admin.
func (c *Client) RestoreAutoLease(ctx context.Context) (*RestoredAutoLease, error) {
	return call[RestoredAutoLease](ctx, c, http.MethodPost, "/v1/org/auto-lease/restore", nil)
}

// KeepAutoLeaseOff forgets which agents those are.
func (c *Client) KeepAutoLeaseOff(ctx context.Context) error {
	_, err := call[struct{}](ctx, c, http.MethodPost, "/v1/org/auto-lease/keep-off", nil)
	return err
}
