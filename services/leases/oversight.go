package leases

import (
	"context"
	"errors"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/leases/scheduler"
	"github.com/keyvend/keyvend/services/limit"
	"github.com/keyvend/keyvend/services/notify"
)

const (
	// overdueAfter is how long an unconfirmed revocation passes for normal.
	overdueAfter = time.Minute

	unsettledStray = "status IN ('suspect', 'revoking')"
	foreignStray   = "status = 'foreign'"
	overdueStray   = "(status = 'suspect' OR status = 'revoking' AND created_at < ?)"
)

// Oversight shows people what Keyvend has not been able to finish at Bankr,
// and lets an owner step in.
type Oversight struct {
	core    *core.Core
	revoker *Revoker
	notify  *notify.Notifications
	forced  *limit.Limiter
}

// NewOversight makes the service.
func NewOversight(revoker *Revoker, n *notify.Notifications) *Oversight {
	return &Oversight{revoker.core, revoker, n, limit.New(forcedTries, time.Minute, "retries")}
}

// Healthy reports that no revocation is overdue, no key is suspect or foreign and every
// wallet can be reconciled, in any organisation. A lease that no worker has ended
// counts as overdue too.
func (o *Oversight) Healthy(ctx context.Context) bool {
	cutoff := o.core.Now().Add(-overdueAfter)
	var troubled bool
	err := o.core.Read(ctx).Raw("SELECT EXISTS (SELECT 1 FROM leases WHERE "+revokingLease+" AND ended_at < ?)"+
		" OR EXISTS (SELECT 1 FROM leases WHERE "+heldLease+" AND due_at < ?)"+
		" OR EXISTS (SELECT 1 FROM stray_keys WHERE "+overdueStray+" OR "+foreignStray+")"+
		" OR EXISTS (SELECT 1 FROM wallets WHERE "+unreconciledWallet+")", cutoff, cutoff, cutoff, o.core.Now()).Scan(&troubled).Error
	return err == nil && !troubled
}

// ownOrLent selects an organisation's leases, and those of others in the wallets that it lends.
func ownOrLent(query *gorm.DB, caller core.Caller) *gorm.DB {
	return query.Where("(org_id = ? OR lender_id = ?)", caller.OrgID, caller.OrgID)
}

// Unconfirmed lists ended leases whose keys may still work, oldest first. A lender sees its borrowers' too, without their agents.
func (o *Oversight) Unconfirmed(ctx context.Context, caller core.Caller, page core.Page) (found core.Listing[models.Lease], err error) {
	if err := o.core.Require(ctx, caller, models.RoleViewer, "see unconfirmed revocations"); err != nil {
		return found, err
	}
	found, err = lookup.Page[models.Lease](ownOrLent(o.core.Read(ctx), caller).Omit("sealed_key").Where(revokingLease).Order("ended_at, id"), page)
	for i := range found.Items {
		if lease := &found.Items[i]; lease.OrgID != caller.OrgID {
			lease.AgentID, lease.AgentName, lease.ApprovalID = "", "a borrower's agent", ""
		}
	}
	return found, err
}

// Suspects lists live keys at Bankr that no lease accounts for, oldest first.
func (o *Oversight) Suspects(ctx context.Context, caller core.Caller, page core.Page) (core.Listing[models.StrayKey], error) {
	if err := o.core.Require(ctx, caller, models.RoleViewer, "see suspect keys"); err != nil {
		return core.Listing[models.StrayKey]{}, err
	}
	return lookup.Page[models.StrayKey](caller.Own(o.core.Read(ctx)).Where(unsettledStray).Order("created_at, id"), page)
}

// Retry tries an unconfirmed revocation now, whatever the back-off and whatever
// wait Bankr has asked for.
func (o *Oversight) Retry(ctx context.Context, caller core.Caller, leaseID string) error {
	ctx = caller.Stopping(ctx)
	var stuck *models.Lease
	err := o.onUnconfirmed(ctx, caller, leaseID, func(_ *core.Tx, lease *models.Lease) error {
		stuck = lease
		return nil
	})
	if err != nil {
		return err
	}
	turn, err := o.force(ctx, workOn(stuck))
	if err != nil {
		return err
	}
	defer turn.End(ctx)
	return o.revoker.try(context.WithoutCancel(ctx), turn, stuck, briefTry)
}

// force takes a turn that nothing holds up. The allowance is everyone's, so
// each organisation gets only a few.
func (o *Oversight) force(ctx context.Context, work scheduler.Work) (*scheduler.Turn, error) {
	if err := o.forced.Take(work.OrgID); err != nil {
		return nil, err
	}
	work.Kind = scheduler.Forced
	return o.revoker.scheduler.Take(ctx, work)
}

// Allowance says how many calls a minute Bankr's partner API takes, as far as known.
func (o *Oversight) Allowance(ctx context.Context, caller core.Caller) (scheduler.Allowance, error) {
	return o.revoker.scheduler.Allowance(), o.core.Require(ctx, caller, models.RoleViewer, "see Bankr's allowance")
}

// Settle closes a lease on an owner's word that its key is dead. Should the
// wallet's list show otherwise, reconciliation still revokes it.
func (o *Oversight) Settle(ctx context.Context, caller core.Caller, leaseID, note string) error {
	return o.onUnconfirmed(ctx, caller, leaseID, func(tx *core.Tx, lease *models.Lease) (err error) {
		// Or a borrower could keep a live key to a wallet that is then lent to another.
		if lease.PartnerOrg() != caller.OrgID {
			return core.Refuse("settle a revocation", "this key is to a wallet of the operator's, so only the operator can declare it dead")
		}
		if !lease.ReadOnly {
			if err := access.GuardFunds(tx, "declaring a writable key dead"); err != nil {
				return err
			}
		}
		settled := leaseEvent("bankr_key.settled", lease)
		if settled.Details.Reason, err = input.Note("reason", note); err != nil {
			return err
		}
		if err := tx.Audit(settled); err != nil {
			return err
		}
		return o.revoker.closeLease(tx, lease, byOwner)
	})
}

func (o *Oversight) onUnconfirmed(ctx context.Context, caller core.Caller, leaseID string, act func(*core.Tx, *models.Lease) error) error {
	if err := o.core.Require(ctx, caller, models.RoleOwner, "retry or settle revocations"); err != nil {
		return err
	}
	return o.core.Transact(ctx, caller, func(tx *core.Tx) error {
		lease, err := lookup.ByID[models.Lease](ownOrLent(tx.Locked(), caller), "lease", leaseID)
		if err != nil {
			return err
		}
		if lease.Status != models.LeaseRevoking {
			return fault.New(fault.Conflict, "lease %s is %s, not waiting for Bankr's confirmation", lease.ID, lease.Status)
		}
		return act(tx, lease)
	})
}

// CountUnconfirmed counts the rows of a query whose keys may outlive their leases.
func CountUnconfirmed(query *gorm.DB) (count int64, err error) {
	err = query.Model(&models.Lease{}).Where(revokingLease).Count(&count).Error
	return count, err
}

// Trouble is what Healthy looks for, counted for one organisation.
type Trouble struct {
	// Refused is the revocations that have failed at Bankr. Untried is those that are overdue without that.
	Refused, Untried   int64
	Suspects, Foreign  int64
	Unreadable, Hiding int64
}

// CountTrouble counts it for the caller's.
func CountTrouble(query *gorm.DB, caller core.Caller, now time.Time) (t Trouble, err error) {
	cutoff := now.Add(-overdueAfter)
	count := func(table string, into *int64, condition string, args ...any) error {
		return caller.Own(query).Table(table).Where(condition, args...).Count(into).Error
	}
	err = errors.Join(
		ownOrLent(query, caller).Table("leases").Where(revokingLease+" AND last_error <> ''").Count(&t.Refused).Error,
		count("leases", &t.Untried, "due_at IS NOT NULL AND ("+revokingLease+" AND last_error = '' AND ended_at < ? OR "+heldLease+" AND due_at < ?)", cutoff, cutoff),
		count("stray_keys", &t.Suspects, overdueStray, cutoff),
		count("stray_keys", &t.Foreign, foreignStray),
		count("wallets", &t.Unreadable, "alarm_at <= ?", now),
		count("wallets", &t.Hiding, "hidden_since IS NOT NULL"))
	return t, err
}
