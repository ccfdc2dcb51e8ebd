package leases

import (
	"context"
	"slices"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// No server knows another's open calls. So a server claims an automatic lease in its row before
// it uses it, and again while a call is open. Only a lease whose claim has run out can make room.
const (
	// busyTime is the length of a claim, and stands in docs/reference/limits.md.
	busyTime = 5 * time.Second
	// busyMargin is the least that is left of one when a call starts. It covers Shroud's
	// cache, and the time until Shroud next looks at its open calls.
	busyMargin = 2500 * time.Millisecond
	// claimWait keeps a database that is slow to write from holding calls up.
	claimWait = time.Second
)

func needsClaim(lease *models.Lease, now time.Time) bool {
	return lease.Automatic && (lease.BusyUntil == nil || lease.BusyUntil.Before(now.Add(busyMargin)))
}

// Claim must come before a call is sent with a lease. It is false if the lease has just ended.
func (l *Leases) Claim(ctx context.Context, lease *models.Lease) bool {
	if !needsClaim(lease, l.core.Now()) {
		return true
	}
	claimed, err := l.claim(ctx, []string{lease.ID})
	// Where nothing can be written, no lease is ended to make room either.
	return err != nil || claimed > 0
}

// KeepBusy renews the claims on the leases of some open calls.
func (l *Leases) KeepBusy(ctx context.Context, inUse []models.Lease) {
	var ids []string
	for _, lease := range inUse {
		if lease.EndReason == "" && needsClaim(&lease, l.core.Now()) {
			ids = append(ids, lease.ID)
		}
	}
	for batch := range slices.Chunk(ids, lookup.BatchSize) {
		if _, err := l.claim(ctx, batch); err != nil {
			l.core.Log.DebugContext(ctx, "could not claim the leases of open calls", "error", err)
			return
		}
	}
}

func (l *Leases) claim(ctx context.Context, ids []string) (int64, error) {
	var claimed int64
	// A transaction, since on SQLite those share their commits.
	err := l.core.Transact(core.Allow(ctx, claimWait), core.System, func(tx *core.Tx) error {
		inOrder := tx.Locked().Model(&models.Lease{}).Select("id").Where("id IN ? AND status = 'active'", ids).Order("id")
		done := tx.Exec("UPDATE leases SET busy_until = ? WHERE id IN (?)", tx.Now.Add(busyTime), inOrder)
		claimed = done.RowsAffected
		return done.Error
	})
	return claimed, err
}

// keepAsAskedFor takes a lease out of those that may make room.
func keepAsAskedFor(tx *core.Tx, lease *models.Lease) error {
	if !lease.Automatic {
		return nil
	}
	return tx.Model(lease).Update("automatic", false).Error
}
