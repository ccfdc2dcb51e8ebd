package leases

import (
	"context"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/leases/scheduler"
	"github.com/keyvend/keyvend/services/secret"
)

// OneCall asks for a key that serves one purpose and nothing else. What has allowed
// that is its authority, so the agent needs no policy. Nobody is shown the key.
type OneCall struct {
	Purpose           models.LeasePurpose
	ApprovalID        string
	AgentID, WalletID string
	Want              Want
	TTL               time.Duration
	// Claim, if set, runs under the agent's lock, before the key is made. Its error refuses the lease.
	Claim func(*core.Tx) error
	// Turn is set by a caller that has waited for one of a lower rank than a lease's.
	Turn *scheduler.Turn
}

// IssueOneCall makes that key. EndUsed or EndOneCall must follow.
func (l *Leases) IssueOneCall(ctx context.Context, caller core.Caller, call OneCall) (*models.Lease, secret.Value, error) {
	issued, err := l.Issue(ctx, caller, call.AgentID, Request{Permissions: call.Want.least(), WithholdKey: true, oneCall: &call})
	if err != nil {
		return nil, secret.Value{}, err
	}
	key, err := l.keys.Unseal(issued.Lease.SealedKey, "leases", issued.Lease.ID)
	if err != nil {
		l.EndOneCall(ctx, caller, issued.Lease.ID)
	}
	return issued.Lease, key, err
}

// EndOneCall is EndUsed by itself. If it fails, the key expires.
func (l *Leases) EndOneCall(ctx context.Context, caller core.Caller, leaseID string) {
	err := l.core.Finish(context.WithoutCancel(ctx), caller, func(tx *core.Tx) error { return EndUsed(tx, leaseID) })
	if err != nil {
		l.core.Log.WarnContext(ctx, "could not end a key that has no further use", "lease", leaseID, "error", err)
	}
}

// HasOneCall reports whether a key for an approval is being made or is in use.
func HasOneCall(tx *core.Tx, agentID, approvalID string) (bool, error) {
	held := tx.Model(&models.Lease{}).Where(heldLease)
	return lookup.Exists(held.Where("agent_id = ? AND approval_id = ? AND expires_at > ?", agentID, approvalID, tx.Now))
}

// EndUsed ends a key that has served its purpose, which the sweep then revokes.
func EndUsed(tx *core.Tx, leaseID string) error {
	_, err := endLeasesWhere(tx, models.EndUsed, "id = ? AND purpose <> ''", leaseID)
	return err
}

func refuseOneCall(lease *models.Lease, operation string) error {
	if lease.Purpose != "" {
		return core.Refuse(operation, "this key was made for one approved request or one task of Keyvend's own, and serves nothing else")
	}
	return nil
}

// OwnWallet is the wallet that an agent leases from by itself.
func (l *Leases) OwnWallet(query *gorm.DB, agent *models.Agent) (string, error) {
	org, err := lookup.Organization(query, agent.OrgID)
	if err != nil {
		return "", err
	}
	wallet, err := l.partner.Wallet(query, org, agent.BankrWalletID)
	return wallet.ID, err
}

// WalletIfAny is OwnWallet where having none, or no partner key for it, is no error.
func (l *Leases) WalletIfAny(query *gorm.DB, agent *models.Agent) (string, error) {
	wallet, err := l.OwnWallet(query, agent)
	if fault.Is(err, fault.Invalid) || fault.Is(err, fault.Forbidden) {
		return wallet, nil
	}
	return wallet, err
}
