package services

import (
	"context"
	"errors"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
)

const (
	// overdueAfter is how long an unconfirmed revocation passes for normal.
	overdueAfter = time.Minute

	unsettledStray = "status IN ('suspect', 'revoking')"
	overdueStray   = "(status = 'suspect' OR status = 'revoking' AND created_at < ?)"
)

// Oversight shows people what Keyvend has not been able to finish at Bankr,
// and lets an owner step in.
type Oversight struct{ *core }

// Healthy reports that no revocation is overdue and no key is suspect, in any
// organisation. A lease that no worker has ended counts as overdue too.
func (o *Oversight) Healthy(ctx context.Context) bool {
	cutoff := o.now().Add(-overdueAfter)
	var troubled bool
	err := o.db.Read(ctx).Raw("SELECT EXISTS (SELECT 1 FROM leases WHERE "+revokingLease+" AND ended_at < ?)"+
		" OR EXISTS (SELECT 1 FROM leases WHERE "+heldLease+" AND due_at < ?)"+
		" OR EXISTS (SELECT 1 FROM stray_keys WHERE "+overdueStray+")", cutoff, cutoff, cutoff).Scan(&troubled).Error
	return err == nil && !troubled
}

// Unconfirmed lists ended leases whose keys may still work, oldest first.
func (o *Oversight) Unconfirmed(ctx context.Context, caller Caller, page Page) (Listing[models.Lease], error) {
	if err := o.require(ctx, caller, models.RoleMember, "see unconfirmed revocations"); err != nil {
		return Listing[models.Lease]{}, err
	}
	return list[models.Lease](caller.own(o.db.Read(ctx)).Omit("sealed_key").Where(revokingLease).Order("ended_at, id"), page)
}

// Suspects lists live keys at Bankr that no lease accounts for, oldest first.
func (o *Oversight) Suspects(ctx context.Context, caller Caller, page Page) (Listing[models.StrayKey], error) {
	if err := o.require(ctx, caller, models.RoleMember, "see suspect keys"); err != nil {
		return Listing[models.StrayKey]{}, err
	}
	return list[models.StrayKey](caller.own(o.db.Read(ctx)).Where(unsettledStray).Order("created_at, id"), page)
}

// Retry makes an unconfirmed revocation's next try due now.
func (o *Oversight) Retry(ctx context.Context, caller Caller, leaseID string) error {
	return o.onUnconfirmed(ctx, caller, leaseID, func(tx *txn, lease *models.Lease) error {
		if err := tx.Model(lease).Update("due_at", tx.now).Error; err != nil {
			return err
		}
		return tx.enqueue(tx.now, LeaseRevokeArgs{lease.ID})
	})
}

// Settle closes a lease on an owner's word that its key is dead. Should the
// wallet's list show otherwise, reconciliation still revokes it.
func (o *Oversight) Settle(ctx context.Context, caller Caller, leaseID, note string) error {
	return o.onUnconfirmed(ctx, caller, leaseID, func(tx *txn, lease *models.Lease) (err error) {
		settled := leaseEvent("bankr_key.settled", lease)
		if settled.details.Reason, err = cleanNote("reason", note, maxNoteRunes); err != nil {
			return err
		}
		if err := tx.audit(settled); err != nil {
			return err
		}
		return tx.closeLease(lease, byOwner)
	})
}

func (o *Oversight) onUnconfirmed(ctx context.Context, caller Caller, leaseID string, act func(*txn, *models.Lease) error) error {
	if err := o.require(ctx, caller, models.RoleOwner, "retry or settle revocations"); err != nil {
		return err
	}
	return o.transact(ctx, caller, func(tx *txn) error {
		lease, err := findByID[models.Lease](caller.own(tx.locked()), "lease", leaseID)
		if err != nil {
			return err
		}
		if lease.Status != models.LeaseRevoking {
			return fault.New(fault.Conflict, "lease %s is %s, not waiting for Bankr's confirmation", lease.ID, lease.Status)
		}
		return act(tx, lease)
	})
}

// Overview is an organisation at a glance.
type Overview struct {
	Agents, LiveCount, UnconfirmedCount int64
	// Live is the leases that end soonest.
	Live []models.Lease
	// IssuedByHour covers the last 24 hours, starting at FirstHour.
	IssuedByHour [24]int64
	FirstHour    time.Time
	// For the first-run checklist.
	HasPolicy, HasLeased bool
}

// Overview gathers the figures for the dashboard's first page.
func (o *Oversight) Overview(ctx context.Context, caller Caller) (v Overview, err error) {
	if err := o.require(ctx, caller, models.RoleMember, "see the overview"); err != nil {
		return v, err
	}
	db, now := o.db.Read(ctx), o.now()
	v.FirstHour = now.Truncate(time.Hour).Add(-23 * time.Hour)
	errs := []error{
		caller.own(db).Model(&models.Agent{}).Count(&v.Agents).Error,
		liveLeases(caller.own(db), now).Count(&v.LiveCount).Error,
		liveLeases(caller.own(db), now).Omit("sealed_key").Order("due_at").Limit(10).Find(&v.Live).Error,
		caller.own(db).Model(&models.Lease{}).Where(revokingLease).Count(&v.UnconfirmedCount).Error,
	}
	leased := caller.own(db).Model(&models.AuditEvent{}).Where("action = 'bankr_key.leased'").Session(newSession)
	for hour := range v.IssuedByHour {
		from := v.FirstHour.Add(time.Duration(hour) * time.Hour)
		errs = append(errs, leased.Where("created_at >= ? AND created_at < ?", from, from.Add(time.Hour)).Count(&v.IssuedByHour[hour]).Error)
	}
	v.HasLeased, err = exists(leased)
	errs = append(errs, err)
	v.HasPolicy, err = exists(caller.own(db).Model(&models.AuditEvent{}).Where("action = 'policy.created'"))
	return v, errors.Join(append(errs, err)...)
}
