package notify

import (
	"context"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/notify/channel"
)

// patience is how long a notice waits for its turn without giving up its worker.
const patience = 3 * time.Second

// burstTime is how far ahead a destination's NextAt may lie while it still takes a notice.
func burstTime(d *models.Destination) time.Duration {
	service := channel.Services[d.Kind]
	return time.Duration(service.Burst-1) * service.Gap
}

// turn is a place among a destination's notices.
type turn struct {
	wait time.Duration
	// next is what to store once it is taken.
	next time.Time
}

// nextTurn takes a destination's NextAt or BookedUntil.
func nextTurn(d *models.Destination, taken *time.Time, now time.Time) turn {
	from := now
	// One that is further off than any notice lives comes from a clock that was wrong.
	if taken != nil && taken.After(now) && taken.Sub(now) < noticeLife {
		from = taken.UTC()
	}
	return turn{wait: max(0, from.Sub(now)-burstTime(d)), next: from.Add(channel.Services[d.Kind].Gap)}
}

func lockTurns(tx *core.Tx, d *models.Destination) (current models.Destination, err error) {
	err = tx.Locked().Select("id", "next_at", "booked_until").Where("id = ?", d.ID).Find(&current).Error
	return current, err
}

// book returns when a notice that is queued now should leave. Jobs run in no order, but these times have one.
func book(tx *core.Tx, d *models.Destination) (time.Time, error) {
	current, err := lockTurns(tx, d)
	if err != nil {
		return time.Time{}, err
	}
	t := nextTurn(d, current.BookedUntil, tx.Now)
	return tx.Now.Add(t.wait), tx.Model(d).Update("booked_until", t.next).Error
}

// takeTurn waits until a destination takes another notice, and that turn is then the
// caller's. If that is further off than patience, it takes none and says how far.
func (n *Notifications) takeTurn(ctx context.Context, d *models.Destination) (tooFar time.Duration, err error) {
	// A backlog asks often, and most of it can be told without a write.
	t := nextTurn(d, d.NextAt, n.core.Now())
	if t.wait > patience {
		return t.wait, nil
	}
	err = n.core.Transact(ctx, core.System, func(tx *core.Tx) error {
		current, err := lockTurns(tx, d)
		tx.Tick()
		if t = nextTurn(d, current.NextAt, tx.Now); err != nil || t.wait > patience {
			return err
		}
		return tx.Model(d).Update("next_at", t.next).Error
	})
	if err != nil || t.wait > patience {
		return t.wait, err
	}
	return 0, sleep(ctx, t.wait)
}

func sleep(ctx context.Context, wait time.Duration) error {
	select {
	case <-time.After(wait):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
