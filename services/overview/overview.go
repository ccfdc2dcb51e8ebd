// Package overview puts together, for a person, how an organisation and each of
// its agents stand. It reads across subjects and writes nothing but
// the audit event of a dismissal, and first_steps.
package overview

import (
	"context"
	"errors"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/approvals"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/health"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/leases"
	"github.com/keyvend/keyvend/services/leases/partner"
	"github.com/keyvend/keyvend/services/notify"
	"github.com/keyvend/keyvend/services/proxy"
)

// Reader gathers the summaries.
type Reader struct {
	core      *core.Core
	leases    *leases.Leases
	partner   *partner.Partner
	proxy     *proxy.Proxy
	approvals *approvals.Approvals
	health    *health.Monitor
	notify    *notify.Notifications
}

// New makes the service.
func New(c *core.Core, l *leases.Leases, bankr *partner.Partner, shroud *proxy.Proxy, a *approvals.Approvals, h *health.Monitor, n *notify.Notifications) *Reader {
	return &Reader{c, l, bankr, shroud, a, h, n}
}

// Overview is an organisation at a glance.
type Overview struct {
	LiveCount, UnconfirmedCount int64
	// Live is the leases that end soonest.
	Live []models.Lease
	// IssuedByHour covers the last 24 hours, starting at FirstHour.
	IssuedByHour [24]int64
	FirstHour    time.Time
	Checklist    Checklist
}

// Overview gathers the figures for the dashboard's first page.
func (r *Reader) Overview(ctx context.Context, caller core.Caller) (v Overview, err error) {
	if err := r.core.Require(ctx, caller, models.RoleViewer, "see the overview"); err != nil {
		return v, err
	}
	db, now := r.core.Read(ctx), r.core.Now()
	v.FirstHour = now.Truncate(time.Hour).Add(-23 * time.Hour)
	errs := []error{
		access.LiveLeases(caller.Own(db), now).Count(&v.LiveCount).Error,
		access.LiveLeases(caller.Own(db), now).Omit("sealed_key").Order("due_at").Limit(10).Find(&v.Live).Error,
	}
	v.UnconfirmedCount, err = leases.CountUnconfirmed(caller.Own(db))
	errs = append(errs, err)
	leased := caller.Own(db).Model(&models.AuditEvent{}).Where("action = 'bankr_key.leased'").Session(lookup.NewSession)
	for hour := range v.IssuedByHour {
		from := v.FirstHour.Add(time.Duration(hour) * time.Hour)
		errs = append(errs, leased.Where("created_at >= ? AND created_at < ?", from, from.Add(time.Hour)).Count(&v.IssuedByHour[hour]).Error)
	}
	v.Checklist, err = r.checklist(ctx, caller)
	return v, errors.Join(append(errs, err)...)
}

// LiveLeases is the whole of Overview.Live, a page at a time.
func (r *Reader) LiveLeases(ctx context.Context, caller core.Caller, page core.Page) (none core.Listing[models.Lease], err error) {
	if err := r.core.Require(ctx, caller, models.RoleViewer, "list leases"); err != nil {
		return none, err
	}
	return lookup.Page[models.Lease](access.LiveLeases(caller.Own(r.core.Read(ctx)), r.core.Now()).Omit("sealed_key").Order("due_at, id"), page)
}
