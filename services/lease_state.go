package services

import (
	"slices"
	"time"

	"github.com/riverqueue/river"

	"github.com/keyvend/keyvend/models"
)

const (
	// These repeat the condition of the partial indexes, so that they are used.
	heldLease     = "due_at IS NOT NULL AND status IN ('pending', 'active')"
	revokingLease = "due_at IS NOT NULL AND status = 'revoking'"

	// batchSize keeps a statement within both databases' limits on parameters.
	batchSize = 200
)

func leaseEvent(action string, lease *models.Lease) event {
	return event{action: action, orgID: lease.OrgID, resourceType: "bankr_key", resourceID: lease.ID, agentID: lease.AgentID, details: models.AuditDetails{
		Name: lease.AgentName, AgentID: lease.AgentID, LeaseID: lease.ID, WalletID: lease.WalletID,
		BankrKeyID: lease.BankrKeyID, Reason: string(lease.EndReason),
	}}
}

func (tx *txn) lockLease(id string) (*models.Lease, error) {
	lease, err := findByID[models.Lease](tx.locked(), "lease", id)
	tx.now = tx.core.now()
	return lease, err
}

// lockHeldLeases locks in the order of ids, so that two callers cannot deadlock.
func (tx *txn) lockHeldLeases(condition string, args ...any) (held []models.Lease, err error) {
	err = tx.locked().Omit("sealed_key").Where(heldLease).Where(condition, args...).Order("id").Find(&held).Error
	return held, err
}

func (tx *txn) endLeasesWhere(reason models.EndReason, condition string, args ...any) (int, error) {
	held, err := tx.lockHeldLeases(condition, args...)
	if err != nil {
		return 0, err
	}
	return len(held), tx.endLeases(reason, tx.now, held...)
}

// endLeases ends locked leases here, and queues their revocation for tryAt.
// From the commit on the proxy refuses them, whatever Bankr does.
func (tx *txn) endLeases(reason models.EndReason, tryAt time.Time, leases ...models.Lease) error {
	if err := tx.markEnded(reason, tryAt, leases); err != nil {
		return err
	}
	jobs := make([]river.JobArgs, len(leases))
	for i, lease := range leases {
		jobs[i] = LeaseRevokeArgs{lease.ID}
	}
	return tx.enqueue(tryAt, jobs...)
}

// markEnded is endLeases for a worker that goes on to try Bankr itself.
func (tx *txn) markEnded(reason models.EndReason, tryAt time.Time, leases []models.Lease) error {
	for batch := range slices.Chunk(leases, batchSize) {
		var ids []string
		var events []models.AuditEvent
		for _, lease := range batch {
			lease.EndReason = reason
			ids = append(ids, lease.ID)
			events = append(events, leaseEvent("bankr_key.ended", &lease).by(tx.caller, tx.now))
			tx.changed(lease.AgentID)
		}
		// A lease whose call may still be running keeps its deadline: a search
		// for its key before then would prove nothing. One that never became
		// active gives up its idempotency key, so that a retry can succeed.
		err := tx.Exec(`UPDATE leases SET status = 'revoking', end_reason = ?, ended_by_type = ?, ended_by_id = ?, ended_by_name = ?,
				ended_at = CASE WHEN due_at < ? THEN due_at ELSE ? END,
				due_at = CASE WHEN status = 'pending' THEN due_at ELSE ? END,
				idempotency_key = CASE WHEN status = 'pending' THEN NULL ELSE idempotency_key END
			WHERE id IN ?`, reason, tx.caller.Type, tx.caller.ID, tx.caller.Name, tx.now, tx.now, tryAt, ids).Error
		if err != nil {
			return err
		}
		if err := tx.Create(&events).Error; err != nil {
			return err
		}
	}
	return nil
}

// saveExpiry moves a held lease's expiry. Its old alarm rings to no effect.
func (tx *txn) saveExpiry(lease *models.Lease) error {
	if lease.Status == models.LeaseActive {
		lease.DueAt = &lease.ExpiresAt
	}
	if err := tx.Select("expires_at", "expiry_reason", "due_at").Updates(lease).Error; err != nil {
		return err
	}
	tx.changed(lease.AgentID)
	return tx.enqueue(lease.ExpiresAt, LeaseExpireArgs{lease.ID})
}

// evidence is how Keyvend knows that a key is dead.
type evidence string

const (
	byRevoke  evidence = "revoke"
	byList    evidence = "key_list"
	byGateway evidence = "gateway"
	byOwner   evidence = "owner"
)

// closeLease finishes an ended, locked lease and wipes its key. Without
// evidence, no key was found to have been made.
func (tx *txn) closeLease(lease *models.Lease, proof evidence) error {
	lease.Status, lease.SealedKey, lease.DueAt, lease.ClosedAt = models.LeaseFailed, nil, nil, &tx.now
	if lease.ActivatedAt != nil {
		lease.Status, lease.LastError = models.LeaseRevoked, ""
		lag := tx.now.Sub(*lease.EndedAt)
		tx.committed = append(tx.committed, func() { tx.core.metrics.revocationLag.Observe(lag.Seconds()) })
	}
	if err := tx.Save(lease).Error; err != nil {
		return err
	}
	closed := leaseEvent("bankr_key."+string(lease.Status), lease)
	closed.details.ConfirmedBy = string(proof)
	endedBy := Caller{Type: lease.EndedByType, ID: lease.EndedByID, Name: lease.EndedByName}
	return tx.Create(new(closed.by(endedBy, tx.now))).Error
}
