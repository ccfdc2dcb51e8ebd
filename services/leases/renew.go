package leases

import (
	"cmp"
	"context"
	"errors"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
)

func requireLive(lease *models.Lease, now time.Time) error {
	if !lease.Live(now) {
		return fault.New(fault.Conflict, "lease %s is not active any more; take a new one", lease.ID)
	}
	return nil
}

const renewALease = "renew a lease"

// Renew makes a live lease end ttlSeconds from now, which may be sooner than it would have.
func (l *Leases) Renew(ctx context.Context, caller core.Caller, agentID, ref string, ttlSeconds *int) (*models.Lease, error) {
	return l.renew(ctx, caller, agentID, ref, func(tx *core.Tx, current terms, lease *models.Lease) error {
		return l.setExpiry(tx, current, lease, ttlSeconds)
	})
}

// Extend makes a live lease last until a time, or with none for the default time
// longer, as far as it may. It never shortens one.
func (l *Leases) Extend(ctx context.Context, caller core.Caller, agentID, ref string, until *time.Time) (*models.Lease, error) {
	return l.renew(ctx, caller, agentID, ref, func(tx *core.Tx, current terms, lease *models.Lease) error {
		l.extend(current, lease, until, tx.Now)
		return nil
	})
}

func (l *Leases) extend(current terms, lease *models.Lease, until *time.Time, now time.Time) {
	wanted := input.Or(until, lease.ExpiresAt.Add(l.defaultTTL))
	if wanted.After(lease.ExpiresAt) {
		current.fit(lease, wanted, now)
	}
}

// Extensions has, for each of an agent's leases that the caller could Extend,
// the end that the default time would give it.
func (l *Leases) Extensions(ctx context.Context, caller core.Caller, agent *models.Agent, listed []models.Lease) (map[string]time.Time, error) {
	db, now := l.core.Read(ctx), l.core.Now()
	current, err := loadTerms(db, agent)
	if err != nil {
		return nil, err
	}
	ends := map[string]time.Time{}
	if !caller.Is(models.RoleMember) {
		return ends, nil
	}
	for _, lease := range listed {
		err := l.permitRenewal(db, caller, current, &lease, now)
		if _, refused := errors.AsType[*fault.Error](err); refused {
			continue
		} else if err != nil {
			return nil, err
		}
		before := lease.ExpiresAt
		l.extend(current, &lease, nil, now)
		if lease.ExpiresAt.After(before) {
			ends[lease.ID] = lease.ExpiresAt
		}
	}
	return ends, nil
}

// The lease's lock decides a race with its expiry: whichever comes second finds nothing to do.
func (l *Leases) renew(ctx context.Context, caller core.Caller, agentID, ref string, move func(*core.Tx, terms, *models.Lease) error) (lease *models.Lease, err error) {
	err = l.core.Transact(ctx, caller, func(tx *core.Tx) error {
		agent, err := access.LockAgent(tx, agentID, renewALease)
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
		if err := l.permitRenewal(tx.DB, caller, current, lease, tx.Now); err != nil {
			return err
		}
		if err := l.core.Ration(caller); err != nil {
			return err
		}
		before := *lease
		if err := move(tx, current, lease); err != nil {
			return err
		}
		if err := guardRenewal(tx, &before, lease); err != nil {
			return err
		}
		if err := saveExpiry(tx, lease); err != nil {
			return err
		}
		if err := keepAsAskedFor(tx, lease); err != nil {
			return err
		}
		renewed := leaseEvent("bankr_key.renewed", lease)
		renewed.Details.ExpiresAt = &lease.ExpiresAt
		return tx.Audit(renewed)
	})
	return lease, err
}

func (l *Leases) permitRenewal(query *gorm.DB, caller core.Caller, current terms, lease *models.Lease, now time.Time) error {
	if err := current.permit(caller, renewALease, now); err != nil {
		return err
	}
	if caller.IsAgent() && lease.TakenByID != caller.ID {
		return core.Refuse(renewALease, "a person took this lease, so only a person may renew it; take a lease of your own")
	}
	if err := cmp.Or(refuseOneCall(lease, renewALease), current.permitWrites(caller, lease.KeyPermissions, renewALease), requireLive(lease, now)); err != nil {
		return err
	}
	return l.stillAvailable(query, caller, current, lease)
}

// stillAvailable refuses to extend a lease that the caller could not take today,
// because the partner key is gone or the agent has been moved to another wallet.
func (l *Leases) stillAvailable(query *gorm.DB, caller core.Caller, current terms, lease *models.Lease) error {
	if _, err := l.partner.Wallet(query, current.Org, lease.WalletID); err != nil || !caller.IsAgent() {
		return err
	}
	own, err := l.WalletIfAny(query, current.Agent)
	if err == nil && lease.WalletID != own {
		return core.Refuse(renewALease, "this lease is from %s, which is no longer the agent's wallet; take a new one", lease.WalletID)
	}
	return err
}
