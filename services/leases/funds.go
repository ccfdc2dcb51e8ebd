package leases

import (
	"fmt"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// leastRole is the role that a person needs for a key. Under protect_funds every writable key
// takes an admin, since a prompt to Bankr's agent can move funds too.
func (a terms) leastRole(may models.KeyPermissions) models.Role {
	if may.WritesToWallet() || !may.ReadOnly && a.Org.ProtectFunds {
		return models.RoleAdmin
	}
	return models.RoleMember
}

// permitWrites guards whatever makes, prolongs or hands out a key that can
// move funds. A member may not, even for an agent at full: a person who leases is shown the key.
func (a terms) permitWrites(caller core.Caller, may models.KeyPermissions, operation string) error {
	atFull := caller.IsAgent() && a.Agent.BankrAPIAccess == models.AccessFull
	if a.leastRole(may) == models.RoleMember || caller.Is(models.RoleAdmin) || atFull {
		return nil
	}
	with := fault.Field("wallet_api_enabled")
	if !may.WalletAPIEnabled {
		with = fault.Field("protect_funds")
	}
	if caller.IsAgent() {
		return core.Refuse(operation, "with %s, a lease that is not read_only needs bankr_api_access full, and agent %q has %s; leave read_only true, or ask an admin",
			with, a.Agent.Name, a.Agent.BankrAPIAccess)
	}
	return core.Refuse(operation, "a lease that is not %s can move the wallet's funds, so with %s it is for an admin, or for an agent whose %s is full; %s",
		fault.BareField("read_only"), with, fault.BareField("bankr_api_access"), fault.KeepReadOnly)
}

// guardLease has a person confirm a new lease with which funds can move.
func guardLease(tx *core.Tx, lease *models.Lease, request Request) error {
	if !lease.ReadOnly {
		return access.GuardFunds(tx, fmt.Sprintf("leasing a writable key for agent %q", lease.AgentName))
	}
	if request.WithProxyToken {
		return guardProxyToken(tx, lease)
	}
	return nil
}

// guardProxyToken counts a read-only lease too where the agent has spending rules, under which an admin's token can pay.
func guardProxyToken(tx *core.Tx, lease *models.Lease) error {
	if lease.ReadOnly {
		if !lease.WalletAPIEnabled || !tx.Caller.Is(models.RoleAdmin) {
			return nil
		}
		if hasRules, err := lookup.Exists(tx.Model(&models.SpendingRule{}).Where("agent_id = ?", lease.AgentID)); err != nil || !hasRules {
			return err
		}
	}
	return access.GuardFunds(tx, fmt.Sprintf("getting a proxy token that can move the funds of agent %q", lease.AgentName))
}

// guardRenewal lets people prolong their own lease unasked if nobody was shown its key, as `keyvend run` does every few minutes.
func guardRenewal(tx *core.Tx, before, after *models.Lease) error {
	ownAndUnseen := before.TakenByID == tx.Caller.ID && !before.KeyShown
	if before.ReadOnly || ownAndUnseen || !after.ExpiresAt.After(before.ExpiresAt) {
		return nil
	}
	return access.GuardFunds(tx, fmt.Sprintf("renewing a writable key of agent %q", before.AgentName))
}
