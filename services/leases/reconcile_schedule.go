package leases

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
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
	"github.com/keyvend/keyvend/services/leases/scheduler"
)

// How often a wallet's key list is compared with the table.
const (
	reconcileDoubted = 5 * time.Second  // a key may yet appear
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
	scheduler   *scheduler.Scheduler
	installedAt time.Time
}

// NewReconciler makes the service. No key older than installedAt can be ours.
func NewReconciler(revoker *Revoker, installedAt time.Time) *Reconciler {
	return &Reconciler{revoker.core, revoker.partner, revoker, revoker.scheduler, installedAt}
}

// TestKey gives a turn and a name to a key that its maker will revoke at once.
// The name looks like a lease's, so reconciliation removes the key if the maker
// is killed; and the wallet is claimed, so that it does not do so any sooner.
func (r *Reconciler) TestKey(ctx context.Context, orgID, walletID string) (turn *scheduler.Turn, name string, err error) {
	if orgID != "" {
		if err := scheduleWallet(r.core.Write(ctx), models.Wallet{OrgID: orgID, WalletID: walletID, DueAt: r.core.Now().Add(claimTime)}); err != nil {
			return nil, "", err
		}
	}
	turn, err = r.scheduler.Take(ctx, scheduler.Work{Kind: scheduler.Forced, OrgID: orgID, WalletID: walletID})
	return turn, r.revoker.keyName(core.NewID()), err
}

// watchWallet has a wallet looked at as often as one with leases should be. It
// reads first, because writing would make all leases of the wallet take turns.
func watchWallet(tx *core.Tx, orgID, walletID string) error {
	row := models.Wallet{OrgID: orgID, WalletID: walletID, DueAt: tx.Now.Add(reconcileBusy)}
	soon, err := lookup.Exists(tx.Model(&models.Wallet{}).Where("org_id = ? AND wallet_id = ? AND due_at <= ?", row.OrgID, row.WalletID, row.DueAt))
	if err != nil || soon {
		return err
	}
	return scheduleWallet(tx.DB, row)
}

func scheduleWallet(query *gorm.DB, row models.Wallet, also ...string) error {
	return query.Clauses(clause.OnConflict{Columns: []clause.Column{{Name: "org_id"}, {Name: "wallet_id"}}, DoUpdates: clause.AssignmentColumns(append(also, "due_at"))}).Create(&row).Error
}

// doubtWallet has a wallet looked at often for a while, after a search in vain.
func doubtWallet(tx *core.Tx, search scheduler.Work) error {
	row := models.Wallet{OrgID: search.OrgID, WalletID: search.WalletID, DueAt: tx.Now, DoubtUntil: new(tx.Now.Add(doubtTime)), DoubtedBy: search.AgentID}
	return scheduleWallet(tx.DB, row, "doubt_until", "doubted_by")
}

// ReconcileAgain makes the wallets due that a new partner key may reach.
func ReconcileAgain(tx *core.Tx, org *models.Organization) error {
	if err := tx.Exec("UPDATE wallets SET due_at = ? WHERE org_id = ? AND failing_since IS NOT NULL", tx.Now, org.ID).Error; err != nil {
		return err
	}
	if org.DefaultWalletID == "" {
		return nil
	}
	return scheduleWallet(tx.DB, models.Wallet{OrgID: org.ID, WalletID: org.DefaultWalletID, DueAt: tx.Now})
}

// Restart makes every wallet due, those that only a setting names included.
// The database may just have been restored, and know nothing of recent keys.
// It is not done before the set-up, which gives the settings' wallet an owner.
func (r *Reconciler) Restart(ctx context.Context) (done bool, err error) {
	operatorID, err := installation.Operator(r.core.Read(ctx))
	if err != nil || operatorID == "" {
		return false, err
	}
	return true, r.core.Transact(ctx, core.System, func(tx *core.Tx) error {
		var named []models.Wallet
		err := tx.Raw(`SELECT id AS org_id, default_wallet_id AS wallet_id FROM organizations WHERE default_wallet_id <> ''
			UNION SELECT org_id, bankr_wallet_id FROM agents WHERE bankr_wallet_id <> ''
			UNION SELECT lender_id, wallet_id FROM lent_wallets`).Scan(&named).Error
		if err != nil {
			return err
		}
		if r.partner.SettingsWallet() != "" {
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
		if err := tx.Exec("UPDATE wallets SET listed_since_start = FALSE WHERE listed_since_start").Error; err != nil {
			return err
		}
		return tx.Model(&models.Wallet{}).Where("due_at > ?", tx.Now).Update("due_at", tx.Now).Error
	})
}

// due returns every doubted wallet that is due, and of the others each
// organisation's first few. Those may be thousands, and wait for hours.
func (r *Reconciler) due(ctx context.Context, now time.Time) ([]scheduler.Work, error) {
	const columns = "CAST(org_id AS text) || ' ' || wallet_id AS id, org_id, doubted_by AS agent_id, wallet_id, 0 AS attempts, due_at FROM wallets"
	return dueWork(r.core.Read(ctx), fmt.Sprintf(`SELECT %[1]d AS kind, %[3]s WHERE doubt_until IS NOT NULL AND doubt_until > @now AND due_at <= @now
		UNION ALL SELECT %[2]d, %[3]s WHERE (org_id, wallet_id) IN (
			SELECT w.org_id, w.wallet_id FROM organizations JOIN wallets w ON w.org_id = organizations.id AND w.wallet_id IN (
				SELECT wallet_id FROM wallets WHERE org_id = organizations.id AND due_at <= @now AND (doubt_until IS NULL OR doubt_until <= @now) ORDER BY due_at LIMIT 5))`,
		scheduler.Watch, scheduler.Routine, columns), sql.Named("now", now))
}

// Sweep starts on the wallets that are due, as far as the scheduler lets it.
func (r *Reconciler) Sweep(ctx context.Context) error {
	now := r.core.Now()
	due, err := r.due(ctx, now)
	r.scheduler.Order(due)
	for _, work := range due {
		if r.partner.Locked(ctx, work.OrgID) {
			continue
		}
		if waiting := r.scheduler.Waiting(scheduler.Lists, work); waiting != nil {
			// Out of the way, or it would stay at the head of its queue.
			err = cmp.Or(err, r.core.Write(ctx).Exec(`UPDATE wallets SET due_at = ?, last_error = ?, failing_since = COALESCE(failing_since, ?), alarm_at = COALESCE(alarm_at, ?)
				WHERE org_id = ? AND wallet_id = ?`, now.Add(min(waiting.RetryAfter, reconcileBusy)), waiting.Error(), now, now.Add(overdueAfter), work.OrgID, work.WalletID).Error)
			continue
		}
		_, startErr := r.scheduler.Start(ctx, work, func(turn *scheduler.Turn) {
			if err := r.claimAndReconcile(ctx, turn); err != nil && ctx.Err() == nil {
				r.core.Log.WarnContext(ctx, "could not reconcile a wallet", "wallet", work.WalletID, "error", err)
			}
		})
		err = cmp.Or(err, startErr)
	}
	return err
}

func (r *Reconciler) row(ctx context.Context, work scheduler.Work) *gorm.DB {
	return r.core.Write(ctx).Model(&models.Wallet{}).Where("org_id = ? AND wallet_id = ?", work.OrgID, work.WalletID)
}

func (r *Reconciler) claimAndReconcile(ctx context.Context, turn *scheduler.Turn) error {
	now := r.core.Now()
	var found []models.Wallet
	err := r.core.Write(ctx).Raw("UPDATE wallets SET due_at = ? WHERE org_id = ? AND wallet_id = ? AND due_at <= ? RETURNING *",
		now.Add(claimTime), turn.OrgID, turn.WalletID, now).Scan(&found).Error
	if err != nil || len(found) == 0 {
		return err
	}
	wallet := found[0]
	// Only while the claim stands: a doubt raised meanwhile must not be overwritten.
	claimed := func() *gorm.DB { return r.row(ctx, turn.Work).Where("due_at = ?", now.Add(claimTime)) }

	interval, err := r.reconcile(ctx, turn, wallet)
	failure, refused := errors.AsType[*bankr.Error](err)
	switch {
	case refused:
		if forget, err := r.needsNoCheck(ctx, wallet, failure); err != nil {
			return err
		} else if forget {
			return claimed().Delete(&models.Wallet{}).Error
		}
		interval = noteFailure(&wallet, failure, now)
	case err != nil:
		return err
	default:
		wallet.LastError = ""
		wallet.FailingSince = nil
		wallet.AlarmAt = nil
		if models.Passed(wallet.DoubtUntil, now) {
			wallet.DoubtUntil, wallet.DoubtedBy = nil, ""
		}
	}
	if turn.Kind == scheduler.Watch {
		interval = min(interval, reconcileDoubted)
	}
	wallet.DueAt = r.core.Now().Add(interval)
	return errors.Join(err,
		r.row(ctx, turn.Work).Select("last_error", "failing_since", "alarm_at").Updates(&wallet).Error,
		claimed().Select("due_at", "doubt_until", "doubted_by").Updates(&wallet).Error)
}
