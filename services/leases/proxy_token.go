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

// ProxyToken returns a credential that works only at Shroud, with this one
// lease, until the lease ends or the caller's own credential is ended.
func (l *Leases) ProxyToken(ctx context.Context, caller core.Caller, agentID, ref string) (token secret.Value, renewableUntil time.Time, err error) {
	const operation = "get a proxy token"
	err = l.core.Transact(ctx, caller, func(tx *core.Tx) error {
		agent, err := access.LockAgent(tx, agentID, operation)
		if err != nil {
			return err
		}
		lease, err := findLease(tx.Locked(), agent, ref)
		if err != nil {
			return err
		}
		current, err := loadTerms(tx.DB, agent)
		if err != nil {
			return err
		}
		if err := cmp.Or(refuseOneCall(lease, operation), current.permitWrites(caller, lease.KeyPermissions, operation), requireLive(lease, tx.Now)); err != nil {
			return err
		}
		if !lease.LLMGatewayEnabled && agent.BankrAPIAccess == models.AccessNone {
			return fault.New(fault.Invalid, "this lease does not allow the LLM gateway, and the agent's bankr_api_access is none, so Shroud cannot use it; take one with llm_gateway_enabled")
		}
		if err := guardProxyToken(tx, lease); err != nil {
			return err
		}
		if err := l.core.Ration(caller); err != nil {
			return err
		}
		if err := keepAsAskedFor(tx, lease); err != nil {
			return err
		}
		if token, err = l.auth.IssueProxyToken(tx, current.leastRole(lease.KeyPermissions), agent, lease); err != nil {
			return err
		}
		renewed := *lease
		current.fit(&renewed, lease.CreatedAt.Add(models.MaxLeaseLife), tx.Now)
		renewableUntil = renewed.ExpiresAt
		return tx.Audit(leaseEvent("bankr_key.proxy_token_issued", lease))
	})
	return token, renewableUntil, err
}

// addProxyToken ends the lease if it gets none, since its caller would not learn of it.
func (l *Leases) addProxyToken(ctx context.Context, caller core.Caller, issued Issued) (_ Issued, err error) {
	lease := issued.Lease
	if issued.ProxyToken, issued.RenewableUntil, err = l.ProxyToken(ctx, caller, lease.AgentID, lease.ID); err == nil {
		return issued, nil
	}
	if !issued.Repeated {
		_, _ = l.Revoke(ctx, caller, lease.AgentID, lease.ID) // if this fails too, it expires
	}
	return Issued{}, err
}
