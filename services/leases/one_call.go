package leases

import (
	"cmp"
	"context"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// oneCallTTL ends the key of an approved request if nobody reports the call's end.
const oneCallTTL = time.Minute

// ErrTaken means that another request has got to an approval first. That one
// may have died with its server before it sent anything.
var ErrTaken = fault.New(fault.Conflict, "another try at this approved request is under way or was interrupted; send it again shortly, and only one try will pass")

// ForApproval makes the writable key for one approved request. The approval is
// its authority, so the agent needs no policy. If it fails, the approval is as it was.
func (l *Leases) ForApproval(ctx context.Context, agent core.Caller, approvalID, walletID string) (*models.Lease, error) {
	issued, err := l.Issue(ctx, agent, agent.ID, Request{WalletID: walletID, Permissions: Want{WalletAPI: true, Writable: true}.least(), approvalID: approvalID})
	return issued.Lease, err
}

// claimApproval runs under the agent's lock, so that racing requests make one key.
func claimApproval(tx *core.Tx, lease *models.Lease) error {
	approval, err := lookup.ByID[models.Approval](tx.Omit("body").Where("agent_id = ?", lease.AgentID), "approval", lease.ApprovalID)
	if err != nil {
		return err
	}
	taken, err := lookup.Exists(tx.Model(&models.Lease{}).Where(heldLease).Where("agent_id = ? AND approval_id = ? AND expires_at > ?", lease.AgentID, approval.ID, tx.Now))
	if err == nil && (taken || !approval.Usable(tx.Now)) {
		return ErrTaken
	}
	return err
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
