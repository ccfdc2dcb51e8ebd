package leases

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/leases/scheduler"
)

// unrecorded keeps keys dying while the database can be read but not written,
// as on a full disk. Their leases are closed once writing works again.
type unrecorded struct {
	// needed is set when a revocation could not be written.
	needed atomic.Bool
	// nextTry holds a time for each lease that has been tried this way.
	nextTry sync.Map
}

func (r *Revoker) revokeUnrecorded(ctx context.Context) error {
	if !r.unrecorded.needed.Swap(false) {
		return nil
	}
	// Long enough past the expiry that no server can still be renewing it.
	const margin = 5 * time.Second
	now := r.core.Now()
	var overdue []models.Lease
	err := r.core.Read(ctx).Select("id", "org_id", "agent_id", "wallet_id", "partner_key_id", "lender_id", "bankr_key_id").
		Where("status IN ('active', 'revoking') AND due_at < ? AND bankr_key_id <> ''", now.Add(-margin)).Find(&overdue).Error
	for _, lease := range overdue {
		work := workOn(&lease)
		if next, tried := r.unrecorded.nextTry.Load(lease.ID); tried && now.Before(next.(time.Time)) || r.waiting(work) != nil {
			continue
		}
		work.ID = "unrecorded " + work.ID
		_, startErr := r.scheduler.Start(ctx, work, func(turn *scheduler.Turn) {
			r.unrecorded.nextTry.Store(lease.ID, now.Add(maxBackoff))
			candidates, err := r.partner.PartnerKeysToTry(ctx, lease.PartnerOrg(), lease.WalletID, lease.PartnerKeyID)
			if err == nil && r.partner.RevokeKey(ctx, turn, candidates, lease.BankrKeyID) == nil {
				r.unrecorded.nextTry.Store(lease.ID, now.Add(models.MaxLeaseLife))
			}
		})
		err = cmp.Or(err, startErr)
	}
	return err
}
