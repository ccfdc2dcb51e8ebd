package leases

import (
	"context"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
)

// leastStep is more than a clock drifts, or two readings of it differ.
const leastStep = 2 * time.Second

// clockWatch remembers the wall clock beside one that cannot be set.
type clockWatch struct{ wall, steady time.Time }

// FollowClock keeps a clock that is set back from lengthening leases. A step
// forward only ends them early. It is called from one goroutine.
func (r *Revoker) FollowClock(ctx context.Context) error {
	last, current := r.clock, clockWatch{r.core.Now(), time.Now()}
	var step time.Duration
	if !last.steady.IsZero() {
		step = current.steady.Sub(last.steady) - current.wall.Sub(last.wall)
		if step < leastStep {
			r.clock = current
			return nil
		}
		r.core.Log.WarnContext(ctx, "the clock was set back; open leases are moved with it", "by", step.Round(time.Second).String())
	}
	err := r.core.Transact(ctx, core.System, func(tx *core.Tx) error { return moveDeadlines(tx, step.Truncate(time.Millisecond)) })
	if err == nil {
		r.clock = current
	}
	return err
}

// moveDeadlines brings every open lease's times forward by step. At start the
// step is unknown, and zero: then a lease that was made in the future ends.
func moveDeadlines(tx *core.Tx, step time.Duration) error {
	query := tx.Locked().Omit("sealed_key").Where("due_at IS NOT NULL").Order("id")
	if step == 0 {
		query = query.Where("created_at > ?", tx.Now.Add(clockSlack))
	}
	var open []models.Lease
	if err := query.Find(&open).Error; err != nil {
		return err
	}
	for _, lease := range open {
		lease.ExpiresAt = lease.ExpiresAt.Add(-step)
		lease.DueAt = new(lease.DueAt.Add(-step))
		if step == 0 {
			lease.ExpiresAt, lease.DueAt = tx.Now, &tx.Now
		}
		// Its creation too, or renewals could add the step to its life.
		lease.CreatedAt = lease.CreatedAt.Add(-step)
		if lease.EndedAt != nil {
			lease.EndedAt = new(lease.EndedAt.Add(-step))
		}
		if err := tx.Select("created_at", "expires_at", "due_at", "ended_at").Updates(&lease).Error; err != nil {
			return err
		}
	}
	tx.ChangedEveryone()
	// A start makes the wallets due by itself.
	if err := tx.Exec("UPDATE stray_keys SET next_try_at = NULL WHERE status = 'revoking'").Error; err != nil || step == 0 {
		return err
	}
	return tx.Exec("UPDATE wallets SET due_at = ? WHERE due_at > ?", tx.Now, tx.Now).Error
}
