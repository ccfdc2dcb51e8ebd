package notify

import (
	"context"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/notify/channel"
)

// burstTime is how far ahead a destination's NextAt may lie while it still takes a notice.
func burstTime(d *models.Destination) time.Duration {
	service := channel.Services[d.Kind]
	return time.Duration(service.Burst-1) * service.Gap
}

// takeTurn returns how long it is until a destination takes another notice.
// Within patience, that turn is then the caller's.
func (n *Notifications) takeTurn(ctx context.Context, d *models.Destination, patience time.Duration) (wait time.Duration, err error) {
	// A backlog asks often, and most of it can be told without a write.
	if wait = waitOf(d, n.core.Now()); wait > patience {
		return wait, nil
	}
	err = n.core.Transact(ctx, core.System, func(tx *core.Tx) error {
		current := *d
		if err := tx.Locked().Select("next_at").Where("id = ?", d.ID).Find(&current).Error; err != nil {
			return err
		}
		tx.Tick()
		if wait = waitOf(&current, tx.Now); wait > patience {
			return nil
		}
		from := tx.Now
		if current.NextAt != nil && current.NextAt.After(from) {
			from = *current.NextAt
		}
		return tx.Model(&current).Update("next_at", from.Add(channel.Services[d.Kind].Gap).UTC()).Error
	})
	return wait, err
}

func waitOf(d *models.Destination, now time.Time) time.Duration {
	if d.NextAt == nil {
		return 0
	}
	return max(0, d.NextAt.Sub(now)-burstTime(d))
}
