package services

import (
	"context"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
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
func (l *Leases) Renew(ctx context.Context, caller Caller, agentID, ref string, ttlSeconds *int) (lease *models.Lease, err error) {
	const operation = "renew a lease"
	err = l.transact(ctx, caller, func(tx *txn) error {
		agent, err := tx.lockAgent(agentID, operation)
		if err != nil {
			return err
		}
		if lease, err = findLease(tx.locked(), agent, ref); err != nil {
			return err
		}
		current, err := loadAccess(tx.DB, agent)
		if err != nil {
			return err
		}
		tx.now = l.now()
		if err := current.permit(caller, operation, tx.now); err != nil {
			return err
		}
		if caller.IsAgent() && lease.TakenByID != caller.ID {
			return refuse(operation, "a person took this lease, so only a person may renew it; take a lease of your own")
		}
		if err := requireLive(lease, tx.now); err != nil {
			return err
		}
		if err := tx.setExpiry(current, lease, ttlSeconds); err != nil {
			return err
		}
		if err := tx.saveExpiry(lease); err != nil {
			return err
		}
		renewed := leaseEvent("bankr_key.renewed", lease)
		renewed.details.ExpiresAt = &lease.ExpiresAt
		return tx.audit(renewed)
	})
	return lease, err
}

// ProxyToken returns a credential that works only at Shroud, with this one
// lease, for as long as the lease lives.
func (l *Leases) ProxyToken(ctx context.Context, caller Caller, agentID, ref string) (secret.Value, error) {
	agent, err := l.readAgent(ctx, caller, agentID, "get a proxy token")
	if err != nil {
		return secret.Value{}, err
	}
	lease, err := findLease(l.db.Read(ctx), agent, ref)
	if err != nil {
		return secret.Value{}, err
	}
	if err := requireLive(lease, l.now()); err != nil {
		return secret.Value{}, err
	}
	if !lease.LLMGatewayEnabled {
		return secret.Value{}, fault.New(fault.Invalid, "this lease does not allow the LLM gateway, so Shroud cannot use it; take one with llm_gateway_enabled")
	}
	if err := l.record(ctx, caller, leaseEvent("bankr_key.proxy_token_issued", lease)); err != nil {
		return secret.Value{}, err
	}
	bearer := Caller{Type: models.ActorAgent, ID: agent.ID, OrgID: agent.OrgID, generation: agent.Generation, proxyLeaseID: lease.ID}
	token, err := l.issue(bearer, lease.CreatedAt.Add(MaxLeaseLife).Sub(l.now()))
	return token.Value, err
}
