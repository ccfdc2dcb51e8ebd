package leases

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/installation"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/leases/partner"
)

// How often a wallet's key list is compared with the table.
const (
	reconcileDoubted = 5 * time.Second  // a key may yet appear, or a stray is unsettled
	reconcileBusy    = 20 * time.Second // it has open leases
	reconcileIdle    = 5 * time.Minute
	// doubtTime is how long after a lost answer a wallet is watched closely.
	doubtTime = 15 * time.Minute
)

// Reconciler compares each wallet's keys at Bankr with the leases.
type Reconciler struct {
	core        *core.Core
	partner     *partner.Partner
	revoker     *Revoker
	slots       *slots
	installedAt time.Time
}

// NewReconciler makes the service. No key older than installedAt can be ours.
func NewReconciler(revoker *Revoker, installedAt time.Time) *Reconciler {
	return &Reconciler{revoker.core, revoker.partner, revoker, revoker.slots, installedAt}
}

// TestKeyName names a key that its maker will revoke at once. It looks like a
// lease's, so reconciliation removes it if the maker is killed; and the wallet
// is claimed, so that it does not do so any sooner.
func (r *Reconciler) TestKeyName(ctx context.Context, orgID, walletID string) (name string, err error) {
	if orgID != "" {
		err = scheduleWallet(r.core.Write(ctx), models.Wallet{OrgID: orgID, WalletID: walletID, DueAt: r.core.Now().Add(claimTime)})
	}
	return r.revoker.keyName(core.NewID()), err
}

// watchWallet has a wallet looked at as often as one with leases should be. It
// reads first, because writing would make all leases of the wallet take turns.
func watchWallet(tx *core.Tx, wallet walletRef) error {
	row := models.Wallet{OrgID: wallet.OrgID, WalletID: wallet.WalletID, DueAt: tx.Now.Add(reconcileBusy)}
	soon, err := lookup.Exists(tx.Model(&models.Wallet{}).Where("org_id = ? AND wallet_id = ? AND due_at <= ?", row.OrgID, row.WalletID, row.DueAt))
	if err != nil || soon {
		return err
	}
	return scheduleWallet(tx.DB, row)
}

func scheduleWallet(query *gorm.DB, row models.Wallet) error {
	return query.Clauses(clause.OnConflict{Columns: []clause.Column{{Name: "org_id"}, {Name: "wallet_id"}}, DoUpdates: clause.AssignmentColumns([]string{"due_at"})}).Create(&row).Error
}

// doubtWallet has a wallet looked at now, and often for a while.
func doubtWallet(tx *core.Tx, wallet walletRef) error {
	row := models.Wallet{OrgID: wallet.OrgID, WalletID: wallet.WalletID, DueAt: tx.Now, DoubtUntil: new(tx.Now.Add(doubtTime))}
	return tx.Clauses(clause.OnConflict{UpdateAll: true}).Create(&row).Error
}

// Restart makes every wallet due, those that only a setting names included.
// The database may just have been restored, and know nothing of recent keys.
func (r *Reconciler) Restart(ctx context.Context) error {
	operatorID, err := installation.Operator(r.core.Read(ctx))
	if err != nil {
		return err
	}
	return r.core.Transact(ctx, core.System, func(tx *core.Tx) error {
		var named []models.Wallet
		err := tx.Raw(`SELECT id AS org_id, default_wallet_id AS wallet_id FROM organizations WHERE default_wallet_id <> ''
			UNION SELECT org_id, bankr_wallet_id FROM agents WHERE bankr_wallet_id <> ''`).Scan(&named).Error
		if err != nil {
			return err
		}
		if operatorID != "" && r.partner.SettingsWallet() != "" {
			named = append(named, models.Wallet{OrgID: operatorID, WalletID: r.partner.SettingsWallet()})
		}
		for i := range named {
			named[i].DueAt = tx.Now
		}
		for batch := range slices.Chunk(named, lookup.BatchSize) {
			if err := tx.Clauses(clause.OnConflict{DoNothing: true}).Create(&batch).Error; err != nil {
				return err
			}
		}
		return tx.Model(&models.Wallet{}).Where("due_at > ?", tx.Now).Update("due_at", tx.Now).Error
	})
}

// Sweep starts on the wallets that are due, as far as there are slots for them.
func (r *Reconciler) Sweep(ctx context.Context) error {
	db, now := r.core.Read(ctx), r.core.Now()
	var doubted, rest []models.Wallet
	err := errors.Join(
		db.Where("doubt_until IS NOT NULL AND due_at <= ?", now).Order("due_at").Limit(20).Find(&doubted).Error,
		db.Where("doubt_until IS NULL AND due_at <= ?", now).Order("due_at").Limit(20).Find(&rest).Error)
	for _, wallet := range append(doubted, rest...) {
		r.slots.start(walletRef{wallet.OrgID, wallet.WalletID}, reconcileLane, func() {
			if err := r.claimAndReconcile(ctx, wallet); err != nil && ctx.Err() == nil {
				r.core.Log.WarnContext(ctx, "could not reconcile a wallet", "wallet", wallet.WalletID, "error", err)
			}
		})
	}
	return err
}

func (r *Reconciler) claimAndReconcile(ctx context.Context, wallet models.Wallet) error {
	ref, now := walletRef{wallet.OrgID, wallet.WalletID}, r.core.Now()
	row := func() *gorm.DB {
		return r.core.Write(ctx).Model(&models.Wallet{}).Where("org_id = ? AND wallet_id = ?", ref.OrgID, ref.WalletID)
	}
	claimedUntil := now.Add(claimTime)
	if claim := row().Where("due_at <= ?", now).Update("due_at", claimedUntil); claim.Error != nil || claim.RowsAffected == 0 {
		return claim.Error
	}
	// Only while the claim stands: a doubt raised meanwhile must not be overwritten.
	claimed := func() *gorm.DB { return row().Where("due_at = ?", claimedUntil) }
	if failure := r.slots.askedToWait(ref, now); failure != nil {
		return claimed().Update("due_at", now.Add(failure.RetryAfter)).Error
	}

	interval, err := r.reconcile(ctx, ref)
	if failure, ok := errors.AsType[*bankr.Error](err); ok {
		r.slots.report(ref, failure, r.core.Now())
		if interval = maxBackoff; !failure.Outage() {
			interval = reconcileIdle
		}
		if failure.Status == http.StatusNotFound && wallet.DoubtUntil == nil {
			// A mistyped wallet is not asked after for ever; its next lease brings it back.
			return claimed().Where("NOT EXISTS (SELECT 1 FROM leases WHERE wallet_id = ? AND due_at IS NOT NULL)", ref.WalletID).Delete(&models.Wallet{}).Error
		}
	} else if err != nil {
		return err
	}
	if err == nil && models.Passed(wallet.DoubtUntil, now) {
		wallet.DoubtUntil = nil
	} else if wallet.DoubtUntil != nil && wallet.DoubtUntil.After(now) {
		interval = min(interval, reconcileDoubted)
	}
	wallet.DueAt = r.core.Now().Add(interval)
	return errors.Join(err, claimed().Select("due_at", "doubt_until").Updates(&wallet).Error)
}
