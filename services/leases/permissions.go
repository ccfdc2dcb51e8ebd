package leases

import (
	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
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

// permitWrites guards whatever makes, prolongs or hands out a key that can
// write to the wallet. A member may not, even for an agent at full: a person
// who leases is shown the key.
func permitWrites(caller core.Caller, agent *models.Agent, may models.KeyPermissions, operation string) error {
	switch {
	case !may.WritesToWallet(), caller.Is(models.RoleAdmin), caller.IsAgent() && agent.BankrAPIAccess == models.AccessFull:
		return nil
	case caller.IsAgent():
		return core.Refuse(operation, "a lease with wallet_api_enabled that is not read_only needs bankr_api_access full, and agent %q has %s; leave read_only true, or ask an admin",
			agent.Name, agent.BankrAPIAccess)
	}
	return core.Refuse(operation, "a lease with %s that is not %s can move the wallet's funds, so it is for an admin, or for an agent whose %s is full; %s",
		fault.Field("wallet_api_enabled"), fault.BareField("read_only"), fault.BareField("bankr_api_access"), fault.KeepReadOnly)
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

// EndWithDemotion ends the leases that a person could take only as an admin.
func EndWithDemotion(tx *core.Tx, user *models.User) error {
	_, err := endLeasesWhere(tx, models.EndMemberDemoted, "taken_by_id = ? AND wallet_api_enabled AND NOT read_only", user.ID)
	return err
}
