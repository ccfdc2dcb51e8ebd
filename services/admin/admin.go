// Package admin is what the operator does from the machine itself: rotating
// keys, cutting a copy loose, and probing Bankr. Holding the database and the
// master key is the authority, so there is no caller. It owns no table, and
// alone may rewrite the sealed column of any.
package admin

import (
	"context"

	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/installation"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/leases"
	"github.com/keyvend/keyvend/services/leases/partner"
	"github.com/keyvend/keyvend/services/notify"
	"github.com/keyvend/keyvend/services/pause"
	"github.com/keyvend/keyvend/services/payments"
)

// Admin does the operator's tasks.
type Admin struct {
	core         *core.Core
	installation *installation.Installation
	keys         *keyring.Keyring
	partner      *partner.Partner
	reconciler   *leases.Reconciler
	payments     *payments.Payments
}

// New makes the service.
func New(c *core.Core, i *installation.Installation, p *partner.Partner, r *leases.Reconciler, writes *payments.Payments) *Admin {
	return &Admin{c, i, i.Keys, p, r, writes}
}

// Restored readies a backup to take its original's place.
func (a *Admin) Restored(ctx context.Context) error {
	return a.core.Transact(ctx, core.System, func(tx *core.Tx) error {
		if err := tx.SkipLostEvents(); err != nil {
			return err
		}
		return a.payments.AfterRestore(tx)
	})
}

// PauseRestored keeps every agent stopped until its admins have redone what the backup has undone.
func (a *Admin) PauseRestored(ctx context.Context) error {
	return a.core.Transact(ctx, core.System, func(tx *core.Tx) error {
		return pause.All(tx, "A backup was restored, so agents and keys that were stopped since work again.")
	})
}

// BecomeCopy cuts a restored database loose from the original: it takes a new
// installation name and forgets the original's keys, without a call to Bankr,
// and its destinations for notices. The original's tokens and cookies stop working in it, and its own there.
func (a *Admin) BecomeCopy(ctx context.Context) error {
	return a.core.Transact(ctx, core.System, func(tx *core.Tx) error {
		for _, step := range []func(*core.Tx) error{a.payments.AfterRestore, leases.Disown, notify.ForgetDestinations, a.installation.Rename, (*core.Tx).DropJobs} {
			if err := step(tx); err != nil {
				return err
			}
		}
		return installation.Audit(tx, "installation.copied")
	})
}
