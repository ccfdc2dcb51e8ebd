package leases

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/leases/scheduler"
)

// sweepRound is how long one look at the table is worked from. A lease that
// ends during a backlog waits no longer than this to be seen.
const sweepRound = 250 * time.Millisecond

// dueWork reads the first thousand rows of a query for work, taking from each
// wallet, each agent and each organisation in turn, so that none can hide another.
func dueWork(db *gorm.DB, query string, args ...any) (due []scheduler.Work, err error) {
	err = db.Raw(`SELECT kind, id, org_id, agent_id, wallet_id, attempts FROM (
		SELECT *, ROW_NUMBER() OVER (PARTITION BY kind, org_id, agent_id ORDER BY attempts, in_wallet, due_at) AS in_agent FROM (
			SELECT *, ROW_NUMBER() OVER (PARTITION BY org_id, wallet_id ORDER BY due_at) AS in_wallet FROM (`+query+`) AS due
		) AS by_wallet) AS by_agent
		ORDER BY ROW_NUMBER() OVER (PARTITION BY kind, org_id ORDER BY in_agent, due_at), due_at LIMIT 1000`, args...).Scan(&due).Error
	return due, err
}

// Ids of strays are marked, since they share the queue with leases.
const strayMark = "stray "

var dueRevocations = fmt.Sprintf(`SELECT CASE WHEN bankr_key_id = '' THEN %[1]d ELSE %[2]d END AS kind, CAST(id AS text) AS id, org_id,
		CAST(agent_id AS text) AS agent_id, wallet_id, attempts, due_at FROM leases WHERE status = 'revoking' AND due_at <= ?
	UNION ALL SELECT %[2]d, '%[3]s' || CAST(id AS text), org_id, '', wallet_id, attempts, created_at
		FROM stray_keys WHERE status = 'revoking' AND (next_try_at IS NULL OR next_try_at <= ?)`, scheduler.Search, scheduler.Revoke, strayMark)

// Sweep ends overdue leases and starts the tries that are due, without waiting
// for them. It reports whether work is left over that only lacks a slot.
func (r *Revoker) Sweep(ctx context.Context) (more bool, err error) {
	ended, endErr := r.endOverdue(ctx)
	if endErr != nil {
		r.unrecorded.needed.Store(true)
	}
	endErr = errors.Join(endErr, r.revokeUnrecorded(ctx))

	now := r.core.Now()
	due, err := dueWork(r.core.Read(ctx), dueRevocations, now, now)
	r.scheduler.Order(due)
	err = errors.Join(endErr, err)
	for round := time.After(sweepRound); ; {
		due = slices.DeleteFunc(due, func(work scheduler.Work) bool {
			outcome, startErr := r.start(ctx, work)
			err = cmp.Or(err, startErr)
			return outcome != scheduler.Crowded
		})
		if len(due) == 0 {
			return ended == lookup.BatchSize, err
		}
		select {
		case <-r.scheduler.Freed():
		case <-round:
			return true, err
		case <-ctx.Done():
			return false, err
		}
	}
}

func (r *Revoker) start(ctx context.Context, work scheduler.Work) (scheduler.Outcome, error) {
	if r.waiting(work) != nil || r.partner.Locked(ctx, work.OrgID) {
		return scheduler.Later, nil //nolint:nilerr // a wait is no failure
	}
	try := r.claimAndTry
	if strings.HasPrefix(work.ID, strayMark) {
		try = r.claimAndRevokeStray
	}
	return r.scheduler.Start(ctx, work, func(turn *scheduler.Turn) {
		if err := try(ctx, turn); err != nil && ctx.Err() == nil {
			r.core.Log.ErrorContext(ctx, "could not record a revocation", "lease", work.ID, "error", err)
		}
	})
}

// endOverdue ends a batch of leases past their expiry or their call's deadline.
// The most recent go first, so that a backlog does not delay today's expiries.
func (r *Revoker) endOverdue(ctx context.Context) (int, error) {
	var ids []string
	err := r.core.Read(ctx).Model(&models.Lease{}).Where(heldLease).Where("due_at <= ?", r.core.Now()).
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
			if err := endLeases(tx, reason, tx.Now, leases...); err != nil {
				return err
			}
		}
		return nil
	})
}
