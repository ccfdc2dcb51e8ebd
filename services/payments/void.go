package payments

import (
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
)

// These follow the changes after which an approved write that has not left must not.
// One that waits for a decision stays, since its review says how things stand now.

// VoidBecause returns the follower of one change to an agent.
func (p *Payments) VoidBecause(reason string) func(*core.Tx, *models.Agent) error {
	return func(tx *core.Tx, agent *models.Agent) error {
		return p.approvals.Void(tx, reason, "agent_id = ?", agent.ID)
	}
}

// VoidWithApprover is for a person who has been removed, or is no longer an admin.
func (p *Payments) VoidWithApprover(tx *core.Tx, person *models.User) error {
	return p.approvals.Void(tx, "The person who approved it is no longer an admin.", "org_id = ? AND decided_by = ?", person.OrgID, person.ID)
}

// VoidWithRevokeAll takes an agent's id, or nothing for the whole organisation.
func (p *Payments) VoidWithRevokeAll(tx *core.Tx, agentID string) error {
	if agentID == "" {
		return p.approvals.Void(tx, "All of the organisation's leases were revoked.", "org_id = ?", tx.Caller.OrgID)
	}
	return p.approvals.Void(tx, "All of the agent's leases were revoked.", "agent_id = ?", agentID)
}

// VoidWithDefaultWallet is for the agents that have no wallet of their own.
func (p *Payments) VoidWithDefaultWallet(tx *core.Tx, org *models.Organization) error {
	const elsewhere = "org_id = ? AND wallet_id <> ? AND agent_id IN (SELECT id FROM agents WHERE org_id = ? AND bankr_wallet_id = '')"
	return p.approvals.Void(tx, "The organisation's default wallet was changed.", elsewhere, org.ID, org.DefaultWalletID, org.ID)
}

// CancelWithAccess also closes the undecided writes, since an agent whose access has been lowered can send none.
func (p *Payments) CancelWithAccess(tx *core.Tx, agent *models.Agent) error {
	const reason = "The agent's access to Bankr's APIs was lowered."
	if err := p.approvals.CancelPending(tx, agent.ID, models.BankrRequest, reason); err != nil {
		return err
	}
	return p.VoidBecause(reason)(tx, agent)
}
