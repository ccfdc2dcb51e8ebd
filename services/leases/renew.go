package leases

import (
	"cmp"
	"context"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/secret"
)

func requireLive(lease *models.Lease, now time.Time) error {
	if !lease.Live(now) {
		return fault.New(fault.Conflict, "lease %s is not active any more; take a new one", lease.ID)
	}
	return nil
}

// Renew makes a live lease end ttlSeconds from now. The lease's lock decides a
// race with its expiry: whichever comes second finds nothing to do.
func (l *Leases) Renew(ctx context.Context, caller core.Caller, agentID, ref string, ttlSeconds *int) (lease *models.Lease, err error) {
	const operation = "renew a lease"
	err = l.core.Transact(ctx, caller, func(tx *core.Tx) error {
		agent, err := access.LockAgent(tx, agentID, operation)
		if err != nil {
			return err
		}
		if lease, err = findLease(tx.Locked(), agent, ref); err != nil {
			return err
		}
		current, err := loadTerms(tx.DB, agent)
		if err != nil {
			return err
		}
		tx.Tick()
		if err := current.permit(caller, operation, tx.Now); err != nil {
			return err
		}
		if caller.IsAgent() && lease.TakenByID != caller.ID {
			return core.Refuse(operation, "a person took this lease, so only a person may renew it; take a lease of your own")
		}
		if err := cmp.Or(refuseOneCall(lease, operation), permitWrites(caller, agent, lease.KeyPermissions, operation), requireLive(lease, tx.Now)); err != nil {
			return err
		}
		if err := l.stillLent(tx, current, lease); err != nil {
			return err
		}
		if err := l.core.Ration(caller); err != nil {
			return err
		}
		if err := l.setExpiry(tx, current, lease, ttlSeconds); err != nil {
			return err
		}
		if err := saveExpiry(tx, lease); err != nil {
			return err
		}
		renewed := leaseEvent("bankr_key.renewed", lease)
		renewed.Details.ExpiresAt = &lease.ExpiresAt
		return tx.Audit(renewed)
	})
	return lease, err
}

// stillLent refuses to extend a lease that the caller could not take today,
// because the partner key is gone or the agent has been moved to another wallet.
func (l *Leases) stillLent(tx *core.Tx, current terms, lease *models.Lease) error {
	account, err := l.partner.Account(tx.DB, current.Org)
	if err != nil {
		return err
	}
	if _, err := account.Wallet(lease.WalletID); err != nil {
		return err
	}
	if tx.Caller.IsAgent() && lease.WalletID != cmp.Or(current.Agent.BankrWalletID, account.DefaultWallet) {
		return core.Refuse("renew a lease", "this lease is from %s, which is no longer the agent's wallet; take a new one", lease.WalletID)
	}
	return nil
}

// ProxyToken returns a credential that works only at Shroud, with this one
// lease, until the lease ends or the caller's own credential is ended.
func (l *Leases) ProxyToken(ctx context.Context, caller core.Caller, agentID, ref string) (token secret.Value, err error) {
	const operation = "get a proxy token"
	err = l.core.Transact(ctx, caller, func(tx *core.Tx) error {
		agent, err := access.LockAgent(tx, agentID, operation)
		if err != nil {
			return err
		}
		lease, err := findLease(tx.DB, agent, ref)
		if err != nil {
			return err
		}
		if err := cmp.Or(refuseOneCall(lease, operation), permitWrites(caller, agent, lease.KeyPermissions, operation), requireLive(lease, tx.Now)); err != nil {
			return err
		}
		if !lease.LLMGatewayEnabled && agent.BankrAPIAccess == models.AccessNone {
			return fault.New(fault.Invalid, "this lease does not allow the LLM gateway, and the agent's bankr_api_access is none, so Shroud cannot use it; take one with llm_gateway_enabled")
		}
		if err := l.core.Ration(caller); err != nil {
			return err
		}
		if token, err = l.auth.IssueProxyToken(caller, agent, lease); err != nil {
			return err
		}
		return tx.Audit(leaseEvent("bankr_key.proxy_token_issued", lease))
	})
	return token, err
}
