package leases

import (
	"context"
	"errors"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/notify"
)

// Announce queues one message for all revocations that have newly become
// overdue, and one for all newly suspect keys.
func (o *Oversight) Announce(ctx context.Context) error {
	orgIDs, err := o.notify.Audiences(o.core.Read(ctx))
	for _, orgID := range orgIDs {
		err = errors.Join(err, o.announceTo(ctx, orgID))
	}
	return err
}

func (o *Oversight) announceTo(ctx context.Context, orgID string) error {
	cutoff := o.core.Now().Add(-overdueAfter)
	for _, trouble := range []struct {
		topic            models.Topic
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
			return o.notify.Send(tx, orgID, notify.Message{Topic: trouble.topic, SubjectID: orgID, Count: int(marked.RowsAffected)})
		})
		if err != nil {
			return err
		}
	}
	return nil
}
