package leases

import (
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
		if err := requireLive(lease, tx.Now); err != nil {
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

// ProxyToken returns a credential that works only at Shroud, with this one
// lease, for as long as the lease lives.
func (l *Leases) ProxyToken(ctx context.Context, caller core.Caller, agentID, ref string) (secret.Value, error) {
	agent, err := access.ReadAgent(ctx, l.core, caller, agentID, "get a proxy token")
	if err != nil {
		return secret.Value{}, err
	}
	lease, err := findLease(l.core.Read(ctx), agent, ref)
	if err != nil {
		return secret.Value{}, err
	}
	if err := requireLive(lease, l.core.Now()); err != nil {
		return secret.Value{}, err
	}
	if !lease.LLMGatewayEnabled {
		return secret.Value{}, fault.New(fault.Invalid, "this lease does not allow the LLM gateway, so Shroud cannot use it; take one with llm_gateway_enabled")
	}
	if err := l.core.Record(ctx, caller, leaseEvent("bankr_key.proxy_token_issued", lease)); err != nil {
		return secret.Value{}, err
	}
	bearer := core.Caller{Type: models.ActorAgent, ID: agent.ID, OrgID: agent.OrgID, Credential: core.Credential{Generation: agent.Generation, ProxyLeaseID: lease.ID}}
	token, err := l.auth.Issue(bearer, lease.CreatedAt.Add(models.MaxLeaseLife).Sub(l.core.Now()))
	return token.Value, err
}
