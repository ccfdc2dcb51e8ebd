package services

import (
	"context"
	"strings"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/secret"
)

const (
	createTimeout = 10 * time.Second
	// After this a pending lease has lost its process. The margin covers the
	// activating transaction and a few seconds of skew between nodes.
	pendingDeadline = createTimeout + 5*time.Second
	// briefTry is how long a request waits for Bankr to destroy a key.
	briefTry = 3 * time.Second
)

// Leases lends Bankr keys.
type Leases struct {
	*core
	revoker *Revoker
}

// LeaseRequest asks for a key. Every field is optional.
type LeaseRequest struct {
	TTLSeconds     *int               `json:"ttl_seconds"`
	WalletID       string             `json:"wallet_id"`
	Permissions    PermissionsRequest `json:"permissions"`
	IdempotencyKey string             `json:"-"`
	// auto marks the proxy's request for an agent with auto_lease.
	auto bool
}

// PermissionsRequest defaults to a read-only key for the LLM gateway alone.
type PermissionsRequest struct {
	LLMGatewayEnabled *bool `json:"llm_gateway_enabled"`
	AgentAPIEnabled   *bool `json:"agent_api_enabled"`
	ReadOnly          *bool `json:"read_only"`
}

// Issued is a new lease. Key is set only for a person, and only the first time.
type Issued struct {
	Lease    *models.Lease
	Key      secret.Value
	Repeated bool
}

// keyName lets a key whose answer was lost be recognised in Bankr's list.
func (c *core) keyName(leaseID string) string {
	return "kv-" + c.installationName + "-" + strings.ReplaceAll(leaseID, "-", "")
}

// Issue reserves a lease, has Bankr make its key, and activates it.
func (l *Leases) Issue(ctx context.Context, caller Caller, agentID string, request LeaseRequest) (Issued, error) {
	// A caller who hangs up must not abandon a key half made.
	ctx = context.WithoutCancel(ctx)
	var reserved reservation
	err := l.transact(ctx, caller, func(tx *txn) (err error) {
		reserved, err = tx.reserve(agentID, request)
		return err
	})
	if err != nil {
		return Issued{}, err
	}
	if reserved.existing {
		lease, err := l.await(ctx, reserved.lease)
		return Issued{Lease: lease, Repeated: true}, err
	}

	call, cancel := context.WithTimeout(ctx, createTimeout)
	key, err := l.bankr.CreateKey(call, reserved.wallet, l.keyName(reserved.lease.ID), reserved.lease.KeyPermissions)
	cancel()
	if err != nil {
		l.abandon(ctx, caller, reserved.lease.ID, bankr.AsError(err))
		return Issued{}, bankrFault(bankr.AsError(err), reserved.wallet.ID)
	}

	lease, err := l.activate(ctx, caller, reserved.lease.ID, key)
	if err != nil {
		// Nothing could be stored, so this may be the only chance to use the key's id.
		call, cancel := context.WithTimeout(ctx, briefTry)
		defer cancel()
		if err := l.bankr.RevokeKey(call, reserved.wallet, key.ID); err != nil {
			l.log.ErrorContext(ctx, "a key that could not be stored is left for the sweep", "lease", reserved.lease.ID, "error", err)
		}
		return Issued{}, err
	}
	if lease.Status != models.LeaseActive {
		l.revoker.tryBriefly(ctx, lease)
		return Issued{}, endedMeanwhile(lease)
	}
	if caller.IsAgent() {
		return Issued{Lease: lease}, nil
	}
	return Issued{Lease: lease, Key: key.Key}, nil
}

// activate stores the key. Whatever ends access also ends pending leases, so a
// lease that is still pending and unexpired is still allowed.
func (l *Leases) activate(ctx context.Context, caller Caller, id string, key bankr.NewKey) (lease *models.Lease, err error) {
	sealed, err := l.keys.Seal(key.Key, "leases", id)
	if err != nil {
		return nil, err
	}
	err = l.transact(ctx, caller, func(tx *txn) error {
		if lease, err = tx.lockLease(id); err != nil {
			return err
		}
		if lease.Status == models.LeasePending && !lease.ExpiresAt.After(tx.now) {
			if err := tx.endLeases(lease.ExpiryReason, tx.now, *lease); err != nil {
				return err
			}
			if lease, err = tx.lockLease(id); err != nil {
				return err
			}
		}
		lease.BankrKeyID, lease.SealedKey = key.ID, sealed
		if lease.Status != models.LeasePending {
			// Reopened if need be: a stalled process can come back after the sweep gave up.
			lease.Status, lease.DueAt, lease.ClosedAt = models.LeaseRevoking, new(tx.now.Add(briefTry)), nil
			return tx.Save(lease).Error
		}
		lease.Status, lease.DueAt, lease.ActivatedAt = models.LeaseActive, &lease.ExpiresAt, &tx.now
		if err := tx.Select("status", "due_at", "activated_at", "bankr_key_id", "sealed_key").Updates(lease).Error; err != nil {
			return err
		}
		leased := leaseEvent("bankr_key.leased", lease)
		leased.details.ExpiresAt, leased.details.KeyPermissions = &lease.ExpiresAt, &lease.KeyPermissions
		if err := tx.audit(leased); err != nil {
			return err
		}
		tx.changed(lease.AgentID)
		return tx.enqueue(lease.ExpiresAt, LeaseExpireArgs{lease.ID})
	})
	return lease, err
}

// abandon ends a lease that got no key. If this fails too, the sweep finds the
// lease at its deadline.
func (l *Leases) abandon(ctx context.Context, caller Caller, id string, failure *bankr.Error) {
	err := l.transact(ctx, caller, func(tx *txn) error {
		lease, err := tx.lockLease(id)
		if err != nil || lease.DueAt == nil {
			return err
		}
		if lease.Held() {
			lease.EndReason, lease.EndedAt = models.EndNoAnswer, &tx.now
			lease.EndedByType, lease.EndedByID, lease.EndedByName = system.Type, system.ID, system.Name
		}
		lease.IdempotencyKey = nil
		if failure.Refused() {
			lease.EndReason, lease.LastError = models.EndRefused, failure.Error()
			return tx.closeLease(lease, "")
		}
		// Bankr may have made the key although we saw no answer, so the lease
		// stays open until the wallet has been searched.
		lease.Status, lease.DueAt = models.LeaseRevoking, &tx.now
		if err := tx.Save(lease).Error; err != nil {
			return err
		}
		return tx.enqueue(tx.now, LeaseRevokeArgs{lease.ID})
	})
	if err != nil {
		l.log.ErrorContext(ctx, "could not record a failed lease", "lease", id, "error", err)
	}
}

// await waits for another request, perhaps on another node, to finish a lease.
func (l *Leases) await(ctx context.Context, lease *models.Lease) (_ *models.Lease, err error) {
	for deadline := time.Now().Add(createTimeout + time.Second); lease.Status == models.LeasePending; {
		if time.Now().After(deadline) {
			return nil, fault.New(fault.UpstreamTimeout, "an earlier request for this lease is still waiting for Bankr; try again")
		}
		time.Sleep(25 * time.Millisecond)
		if lease, err = findByID[models.Lease](l.db.Read(ctx), "lease", lease.ID); err != nil {
			return nil, err
		}
	}
	if lease.ActivatedAt == nil {
		return nil, endedMeanwhile(lease)
	}
	return lease, nil
}

func endedMeanwhile(lease *models.Lease) error {
	switch lease.EndReason {
	case models.EndRefused, models.EndNoAnswer:
		return fault.New(fault.Upstream, "Bankr gave no key for this lease in time; try again")
	case models.EndExpired:
		return fault.New(fault.UpstreamTimeout, "the lease expired before Bankr had made its key; ask for a longer ttl_seconds")
	}
	return fault.New(fault.Forbidden, "access ended while Bankr was making the key (%s), so the key is being destroyed unused", lease.EndReason)
}
