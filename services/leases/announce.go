package leases

import (
	"context"

	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/notify"
)

// Announce queues one message for all revocations that have newly become
// overdue, and one for all newly suspect keys.
func (o *Oversight) Announce(ctx context.Context) error {
	orgID, err := o.notify.Audience(o.core.Read(ctx))
	if err != nil || orgID == "" {
		return err
	}
	cutoff := o.core.Now().Add(-overdueAfter)
	for _, trouble := range []struct {
		topic            notify.Topic
		table, condition string
	}{{notify.RevocationOverdue, "leases", revokingLease + " AND ended_at < ?"}, {notify.KeySuspected, "stray_keys", overdueStray}} {
		fresh := trouble.condition + " AND NOT announced AND CAST(org_id AS text) = ?"
		if found, err := lookup.Exists(o.core.Read(ctx).Table(trouble.table).Where(fresh, cutoff, orgID)); err != nil {
			return err
		} else if !found {
			continue
		}
		err := o.core.Transact(ctx, core.System, func(tx *core.Tx) error {
			marked := tx.Table(trouble.table).Where(fresh, cutoff, orgID).Update("announced", true)
			if marked.Error != nil || marked.RowsAffected == 0 {
				return marked.Error
			}
			return o.notify.Send(tx, orgID, trouble.topic, orgID, int(marked.RowsAffected))
		})
		if err != nil {
			return err
		}
	}
	return nil
}
