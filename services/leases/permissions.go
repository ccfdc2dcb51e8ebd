package leases

import (
	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// Want is what Shroud needs of a key. A field that is not set asks nothing.
type Want struct {
	Gateway, AgentAPI, WalletAPI bool
	ReadOnly, Writable           bool
}

// Narrow keeps the leases that serve. A key with a purpose of its own never does.
func (w Want) Narrow(query *gorm.DB) *gorm.DB {
	condition := "purpose = ''"
	require := func(wanted bool, column string) {
		if wanted {
			condition += " AND " + column
		}
	}
	require(w.Gateway, "llm_gateway_enabled")
	require(w.AgentAPI, "agent_api_enabled")
	require(w.WalletAPI, "wallet_api_enabled")
	require(w.ReadOnly, "read_only")
	require(w.Writable, "NOT read_only")
	return query.Where(condition)
}

// least asks for no permission that the Want does not need.
func (w Want) least() PermissionsRequest {
	return PermissionsRequest{LLMGatewayEnabled: &w.Gateway, AgentAPIEnabled: &w.AgentAPI, WalletAPIEnabled: &w.WalletAPI, ReadOnly: new(!w.Writable)}
}

// EndBeyondAccess ends the leases that an agent has no use for since its access was lowered.
func EndBeyondAccess(tx *core.Tx, agent *models.Agent) error {
	condition := "agent_id = ? AND (agent_api_enabled OR wallet_api_enabled)"
	if agent.BankrAPIAccess != models.AccessNone {
		condition += " AND NOT read_only"
	}
	_, err := endLeasesWhere(tx, models.EndAccessLowered, condition, agent.ID)
	return err
}

// EndWithRaise ends the writable leases that an agent took while Shroud would not
// write with them, and that nobody has judged as keys to the wallet.
func EndWithRaise(tx *core.Tx, agent *models.Agent) error {
	_, err := endLeasesWhere(tx, models.EndAccessRaised, "agent_id = ? AND NOT read_only AND purpose = ''", agent.ID)
	return err
}

// EndWithWallet ends the leases with which an agent could still write to its former wallet.
func EndWithWallet(tx *core.Tx, agent *models.Agent) error {
	_, err := endLeasesWhere(tx, models.EndWalletChanged, "agent_id = ? AND NOT read_only", agent.ID)
	return err
}

// EndWithDefaultWallet is EndWithWallet for every agent that has no wallet of its own.
func EndWithDefaultWallet(tx *core.Tx, org *models.Organization) error {
	const onDefault = "org_id = ? AND bankr_wallet_id = ''"
	// A lease is reserved under its agent's lock, so each either sees the change or is seen by it.
	if err := lookup.LockAll[models.Agent](tx, onDefault, org.ID); err != nil {
		return err
	}
	_, err := endLeasesWhere(tx, models.EndWalletChanged, "org_id = ? AND NOT read_only AND wallet_id <> ? AND agent_id IN (SELECT id FROM agents WHERE "+onDefault+")",
		org.ID, org.DefaultWalletID, org.ID)
	return err
}

// EndWithRecipients ends the leases whose keys carry an agent's former list.
func EndWithRecipients(tx *core.Tx, agent *models.Agent) error {
	_, err := endLeasesWhere(tx, models.EndRecipientsChanged, "agent_id = ? AND NOT read_only", agent.ID)
	return err
}

// EndWithDemotion ends the leases that a person could not take in their new role.
func EndWithDemotion(tx *core.Tx, user *models.User) error {
	protected, err := access.FundsProtected(tx.DB, user.OrgID)
	if err != nil {
		return err
	}
	condition := "taken_by_id = ?"
	if user.Role == models.RoleMember && protected {
		condition += " AND NOT read_only"
	} else if user.Role == models.RoleMember {
		condition += " AND NOT read_only AND wallet_api_enabled"
	}
	_, err = endLeasesWhere(tx, models.EndMemberDemoted, condition, user.ID)
	return err
}

// EndWithProtection ends every writable lease, since anyone may hold its key or a proxy token for it.
func EndWithProtection(tx *core.Tx, org *models.Organization) error {
	// A lease is reserved under its agent's lock, so each either sees the setting or is seen by it.
	if err := lookup.LockAll[models.Agent](tx, "org_id = ?", org.ID); err != nil {
		return err
	}
	_, err := endLeasesWhere(tx, models.EndFundsProtected, "org_id = ? AND NOT read_only AND purpose = ''", org.ID)
	return err
}
