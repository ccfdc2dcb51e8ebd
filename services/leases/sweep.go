package leases

import (
	"context"
	"errors"
	"slices"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// sweepRound is how long one look at the table is worked from. A lease that
// ends during a backlog waits no longer than this to be seen.
const sweepRound = 250 * time.Millisecond

// dueLease is a lease whose next try has come.
type dueLease struct {
	ID, OrgID, WalletID string
	Attempts            int
}

// Attend is what a job does when it rings for one lease: end it if it is
// overdue, and try Bankr if there is room. What it leaves, the sweep finds.
func (r *Revoker) Attend(ctx context.Context, leaseID string) error {
	one := func(query *gorm.DB) *gorm.DB { return query.Where("id = ?", leaseID) }
	if _, err := r.endOverdue(ctx, one); err != nil {
		return err
	}
	var due []dueLease
	err := one(r.core.Read(ctx)).Model(&models.Lease{}).Where("status = 'revoking' AND due_at <= ?", r.core.Now()).Find(&due).Error
	if err != nil || len(due) == 0 {
		return err
	}
	release := r.slots.take(walletRef{due[0].OrgID, due[0].WalletID}, laneFor(due[0]))
	if release == nil {
		return nil
	}
	defer release()
	return r.claimAndTry(ctx, leaseID)
}

// Sweep ends overdue leases and starts the tries that are due, without waiting
// for them. The table is the truth, so a lost job costs one round. It reports
// whether work is left over.
func (r *Revoker) Sweep(ctx context.Context) (more bool, err error) {
	ended, endErr := r.endOverdue(ctx, func(query *gorm.DB) *gorm.DB { return query })
	if endErr != nil {
		r.unrecorded.needed.Store(true)
	}
	endErr = errors.Join(endErr, r.revokeUnrecorded(ctx))

	// Organisations take turns, and within one its wallets do.
	var due []dueLease
	err = r.core.Read(ctx).Raw(`SELECT id, org_id, wallet_id, attempts FROM (
			SELECT id, org_id, wallet_id, attempts, due_at,
				ROW_NUMBER() OVER (PARTITION BY org_id, wallet_id ORDER BY due_at) AS in_wallet
			FROM leases WHERE status = 'revoking' AND due_at <= ?) AS due
		ORDER BY ROW_NUMBER() OVER (PARTITION BY org_id ORDER BY in_wallet, due_at) LIMIT 1000`, r.core.Now()).Scan(&due).Error
	if err = errors.Join(endErr, err); len(due) == 0 {
		return ended == lookup.BatchSize, err
	}
	for round := time.After(sweepRound); ; {
		due = slices.DeleteFunc(due, func(lease dueLease) bool {
			return r.slots.start(walletRef{lease.OrgID, lease.WalletID}, laneFor(lease), func() {
				if err := r.claimAndTry(ctx, lease.ID); err != nil && ctx.Err() == nil {
					r.core.Log.ErrorContext(ctx, "could not record a revocation", "lease", lease.ID, "error", err)
				}
			})
		})
		if len(due) == 0 {
			return ended == lookup.BatchSize, err
		}
		select {
		case <-r.slots.freed:
		case <-round:
			return true, err
		case <-ctx.Done():
			return false, err
		}
	}
}

// Wait returns when the background calls that are under way have finished.
func (r *Revoker) Wait() { r.slots.running.Wait() }

func laneFor(lease dueLease) lane {
	if lease.Attempts > 0 {
		return retryLane
	}
	return firstLane
}

// endOverdue ends a batch of leases past their expiry or their call's deadline.
// The most recent go first, so that a backlog does not delay today's expiries.
func (r *Revoker) endOverdue(ctx context.Context, among func(*gorm.DB) *gorm.DB) (int, error) {
	var ids []string
	err := among(r.core.Read(ctx)).Model(&models.Lease{}).Where(heldLease).Where("due_at <= ?", r.core.Now()).
		Order("due_at DESC").Limit(lookup.BatchSize).Pluck("id", &ids).Error
	if err != nil || len(ids) == 0 {
		return 0, err
	}
	return len(ids), r.core.Transact(ctx, core.System, func(tx *core.Tx) error {
		// Read again under the lock: a renewal may have come between.
		overdue, err := lockHeldLeases(tx, "id IN ? AND due_at <= ?", ids, tx.Now)
		if err != nil {
			return err
		}
		byReason := map[models.EndReason][]models.Lease{}
		for _, lease := range overdue {
			if lease.Status == models.LeasePending {
				lease.ExpiryReason = models.EndNoAnswer
			}
			byReason[lease.ExpiryReason] = append(byReason[lease.ExpiryReason], lease)
		}
		for reason, leases := range byReason {
			if err := markEnded(tx, reason, tx.Now, leases); err != nil {
				return err
			}
		}
		return nil
	})
}
