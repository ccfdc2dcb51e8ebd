package approvals

import (
	"context"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/approvals/intent"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/keyring"
)

const writeToWallet = "write to the wallet"

func digestOf(request models.HeldRequest) string {
	return keyring.HexDigest([]byte(request.Path + "\n" + request.WalletID + "\n" + request.Body))
}

// sameRequest selects an agent's approvals of one request, newest first.
func sameRequest(query *gorm.DB, agentID, digest string) *gorm.DB {
	return query.Omit("body").Where("agent_id = ? AND digest <> '' AND digest = ?", agentID, digest).Order("created_at DESC")
}

// Require returns the approval with which a write may be sent now. Without one
// it holds the write for a person, and fails with ApprovalRequired.
func (a *Approvals) Require(ctx context.Context, caller core.Caller, request models.HeldRequest) (*models.Approval, error) {
	if len(request.Body) > maxHeldBody {
		return nil, fault.New(fault.TooLarge, "a request for approval may have at most %d bytes, so that a person can read it", maxHeldBody)
	}
	if _, err := intent.Read(request.Path, []byte(request.Body)); err != nil {
		return nil, err
	}
	digest := digestOf(request)
	var last *models.Approval
	isOpen := func(query *gorm.DB) (open bool, err error) {
		now := a.core.Now()
		last, err = lookup.One[models.Approval](sameRequest(query, caller.ID, digest))
		return last != nil && (last.Usable(now) || last.Status == models.ApprovalPending && last.ExpiresAt.After(now)), err
	}
	// An agent that polls by repeating its request costs only this read.
	open, err := isOpen(a.core.Read(ctx))
	current := last
	if err == nil && !open {
		err = a.core.Transact(ctx, caller, func(tx *core.Tx) error {
			agent, err := lockWriter(tx, models.AccessApprove)
			if err != nil {
				return err
			}
			if open, err := isOpen(tx.DB); err != nil || open {
				current = last
				return err
			}
			current = &models.Approval{
				ID: core.NewID(), OrgID: agent.OrgID, AgentID: agent.ID, AgentName: agent.Name, Action: models.BankrRequest, HeldRequest: request, Digest: digest,
				RiskTier: PasswordTier, Status: models.ApprovalPending, ExpiresAt: tx.Now.Add(approvalLife), CreatedAt: tx.Now,
			}
			return a.queue(tx, current)
		})
	}
	if err != nil {
		return nil, err
	} else if current.Status == models.ApprovalApproved {
		return current, nil
	}
	waiting := fault.New(fault.ApprovalRequired, "%sa person must approve this request (approval %s), and nothing was sent; send exactly the same bytes again every few seconds, for as long as this id comes back: once approved, they pass once, within %d minutes",
		history(last), current.ID, int(writeWindow.Minutes())).NoRetry().Under(string(fault.ApprovalRequired))
	waiting.ApprovalID = current.ID
	return nil, waiting
}

// history tells an agent that repeats itself what became of its last try.
func history(last *models.Approval) string {
	switch {
	case last == nil:
	case last.Status == models.ApprovalRejected:
		return "a person has rejected the same request before (approval " + last.ID + "), and this asks again; "
	case last.DecisionReason == models.RestoredReason:
		return "the same request may already have been sent (approval " + last.ID + " was open in a backup that has been restored), and this asks to send it again; "
	case last.Outcome == models.OutcomeNotSent:
		return "the same request was approved before (approval " + last.ID + ") but never reached Bankr, and this asks again; "
	case last.UsedAt != nil:
		return "the same request was already sent once (approval " + last.ID + ", outcome " + string(last.Outcome) + "), and this asks to send it again; "
	case last.Status == models.ApprovalApproved:
		return "the same request was approved before (approval " + last.ID + ") but not sent in time, and this asks again; "
	}
	return ""
}

// lockWriter judges the calling agent afresh, where the proxy's word may be a second old.
func lockWriter(tx *core.Tx, needed models.APIAccess) (*models.Agent, error) {
	agent, err := access.LockAgent(tx, tx.Caller.ID, writeToWallet)
	if err != nil {
		return nil, err
	}
	if !agent.BankrAPIAccess.AtLeast(needed) {
		return nil, core.Refuse(writeToWallet, "bankr_api_access has been lowered to %s for agent %q", agent.BankrAPIAccess, agent.Name)
	}
	_, err = access.Unpaused(tx.DB, agent.OrgID, writeToWallet)
	return agent, err
}
