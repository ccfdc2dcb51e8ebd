// Package bills checks the books against Bankr. No list of surcharges stays
// complete, but each lease has a key of its own, and Bankr says what a key has
// cost. The package owns bill_readings, and charges through spend.
package bills

import (
	"context"
	"errors"
	"sync"
	"time"

	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/leases"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/spend"
)

// Each limit stands in docs/reference/limits.md.
const (
	// readingsAMinute is for all servers. It is a small share of the gateway's 60, which agents need.
	readingsAMinute = 10
	readEvery       = time.Minute
	// lag is how long a lease is still read after its last call, since Bankr's figure trails.
	lag         = 5 * time.Minute
	readTimeout = 5 * time.Second
	retention   = 90 * 24 * time.Hour
	// A figure that is more than doubtAbove beyond what is charged is read twice.
	doubtAbove = 10 * models.Dollar
)

// Fetch reads what Bankr has billed a key.
type Fetch func(context.Context, secret.Value) (models.Money, error)

// Bills reads Bankr's figures.
type Bills struct {
	core  *core.Core
	keys  *keyring.Keyring
	fetch Fetch
}

// New makes the service.
func New(c *core.Core, keys *keyring.Keyring, fetch Fetch) *Bills { return &Bills{c, keys, fetch} }

// Check reads the figures that are due. It holds nothing of a lease meanwhile, so no revoke waits for it.
func (b *Bills) Check(ctx context.Context) error {
	due, err := findDue(b.core.Read(ctx), b.core.Now())
	errs := make([]error, len(due))
	var reading sync.WaitGroup
	for i := range due {
		reading.Go(func() { errs[i] = b.read(ctx, &due[i]) })
	}
	reading.Wait()
	return errors.Join(append(errs, err)...)
}

// read fails only for the database. What goes wrong at Bankr is kept with the reading.
func (b *Bills) read(ctx context.Context, due *dueLease) error {
	if claimed, err := b.claim(ctx, due); err != nil || !claimed {
		return err
	}
	lease, err := lookup.One[models.Lease](access.LiveLeases(b.core.Read(ctx), b.core.Now()).Where("id = ?", due.ID))
	if err != nil || lease == nil {
		return err
	}
	key, err := b.keys.Unseal(lease.SealedKey, "leases", lease.ID)
	if err != nil {
		return err
	}
	figure, err := b.confirmedFigure(ctx, key, due)
	if err != nil {
		return b.core.Write(ctx).Exec("UPDATE bill_readings SET failures = failures + 1, last_error = ? WHERE lease_id = ?", err.Error(), lease.ID).Error
	}
	return b.core.Transact(ctx, core.System, func(tx *core.Tx) error {
		rise, err := spend.NoteBilled(tx, lease, figure)
		if err != nil {
			return err
		}
		return tx.Exec("UPDATE bill_readings SET read_at = ?, calls = ?, settled = ?, surplus = ?, failures = 0, last_error = '' WHERE lease_id = ?",
			tx.Now, due.Calls, due.Settled, rise.Minus(due.unread()), lease.ID).Error
	})
}

// confirmedFigure takes the lower of two readings where the first would be a large
// charge. One wrong answer could otherwise spend the budget of every agent.
func (b *Bills) confirmedFigure(ctx context.Context, key secret.Value, due *dueLease) (models.Money, error) {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	first, err := b.fetch(ctx, key)
	if err != nil || first.Minus(max(due.Settled, due.Billed)) <= doubtAbove {
		return first, err
	}
	second, err := b.fetch(ctx, key)
	if err != nil {
		// An agent can use up its key's requests, and must gain nothing by that.
		return first, nil
	}
	return min(first, second), nil
}

// claim keeps two servers from reading one lease.
func (b *Bills) claim(ctx context.Context, due *dueLease) (bool, error) {
	now := b.core.Now()
	changed := []string{"tried_at"}
	if due.Calls != due.CallsRead {
		changed = append(changed, "used_at")
	}
	claimed := b.core.Write(ctx).Clauses(clause.OnConflict{
		Columns:   []clause.Column{{Name: "lease_id"}},
		DoUpdates: clause.AssignmentColumns(changed),
		Where:     clause.Where{Exprs: []clause.Expression{clause.Expr{SQL: "bill_readings.tried_at <= ?", Vars: []any{now.Add(-readEvery)}}}},
	}).Create(&models.BillReading{LeaseID: due.ID, TriedAt: now, UsedAt: now})
	return claimed.RowsAffected > 0, claimed.Error
}

// RevokeSpent ends the leases whose budget is spent and whose key a person has.
// Shroud's refusal would not stop that key.
func (b *Bills) RevokeSpent(ctx context.Context) error {
	var ids []string
	err := access.LiveLeases(b.core.Read(ctx), b.core.Now()).Where("key_shown AND budget > 0").
		Where("budget <= (SELECT spent FROM spend_counters WHERE scope_id = leases.id AND period = ? AND model = '')", spend.Life).
		Limit(lookup.BatchSize).Pluck("id", &ids).Error
	if err != nil || len(ids) == 0 {
		return err
	}
	return b.core.Transact(core.Stopping(ctx), core.System, func(tx *core.Tx) error { return leases.EndSpent(tx, ids) })
}

// Prune deletes the readings that are as old as usage gets.
func (b *Bills) Prune(ctx context.Context) error {
	return b.core.Write(ctx).Where("tried_at < ?", b.core.Now().Add(-retention)).Delete(&models.BillReading{}).Error
}
