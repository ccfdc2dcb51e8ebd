package leases

import (
	"cmp"
	"context"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// OneCall asks for a key that serves one approved request and nothing else. The
// approval is its authority, so the agent needs no policy.
type OneCall struct {
	ApprovalID string
	WalletID   string
	Want       Want
	TTL        time.Duration
	// Claim runs under the agent's lock, before the key is made. Its error refuses the lease.
	Claim func(*core.Tx) error
}

// IssueOneCall makes that key.
func (l *Leases) IssueOneCall(ctx context.Context, agent core.Caller, call OneCall) (*models.Lease, error) {
	issued, err := l.Issue(ctx, agent, agent.ID, Request{Permissions: call.Want.least(), oneCall: &call})
	return issued.Lease, err
}

// HasOneCall reports whether a key for an approval is being made or is in use.
func HasOneCall(tx *core.Tx, agentID, approvalID string) (bool, error) {
	held := tx.Model(&models.Lease{}).Where(heldLease)
	return lookup.Exists(held.Where("agent_id = ? AND approval_id = ? AND expires_at > ?", agentID, approvalID, tx.Now))
}

// EndUsed ends the key of an approved request, which the sweep then revokes.
func EndUsed(tx *core.Tx, leaseID string) error {
	_, err := endLeasesWhere(tx, models.EndUsed, "id = ? AND approval_id <> ''", leaseID)
	return err
}

func refuseOneCall(lease *models.Lease, operation string) error {
	if lease.ApprovalID != "" {
		return core.Refuse(operation, "this key was made for one approved request, and serves nothing else")
	}
	return nil
}

// OwnWallet is the wallet that an agent leases from by itself.
func (l *Leases) OwnWallet(ctx context.Context, agent *models.Agent) (string, error) {
	_, account, err := l.partner.AccountOf(ctx, agent.OrgID)
	if err != nil {
		return "", err
	}
	wallet, err := account.Wallet(cmp.Or(agent.BankrWalletID, account.DefaultWallet))
	return wallet.ID, err
}
