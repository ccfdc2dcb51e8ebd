package leases

import (
	"cmp"
	"context"
	"math/rand/v2"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/leases/scheduler"
)

const (
	// probesPerRound keeps the tests of single keys from using the allowance up.
	probesPerRound = 2
	// clockSlack is how far Bankr's clock may be behind ours.
	clockSlack = 5 * time.Minute
)

// keyRecords is what the table says about one wallet's listed keys. It covers all
// organisations, since two of them may share a wallet.
type keyRecords struct {
	open     []models.Lease
	byID     map[string]*models.Lease
	byKeyID  map[string]*models.Lease
	strays   map[string]models.StrayKey
	inFlight bool
	// expected has the other installations whose keys an admin knows of.
	expected []string
}

// leaseOf finds a key's lease by the key's id, or else by the id in its name.
func (k keyRecords) leaseOf(key bankr.ListedKey, namedLease string) *models.Lease {
	return cmp.Or(k.byKeyID[key.ID], k.byID[namedLease])
}

// reconcile lists first and reads the table second, so that every key of ours
// in the list already has its row. It returns when to look again.
func (r *Reconciler) reconcile(ctx context.Context, turn *scheduler.Turn, wallet models.Wallet) (time.Duration, error) {
	candidates, err := r.partner.PartnerKeysToTry(ctx, wallet.OrgID, wallet.WalletID, "")
	if err != nil {
		return 0, err
	}
	// Dead keys may stay listed for ever, and only those on record matter.
	before, err := r.readKeyRecords(ctx, wallet, nil)
	if err != nil {
		return 0, err
	}
	listedAt := r.core.Now()
	list, refused := r.partner.ListKeys(ctx, turn, candidates, func(key bankr.ListedKey) bool {
		stray, isStray := before.strays[key.ID]
		return key.ID == wallet.NewestKeyID || before.byKeyID[key.ID] != nil || isStray && stray.Status != models.StrayRevoked
	})
	if refused != nil && bankr.AsError(refused).Outage() {
		return 0, refused
	} else if refused != nil {
		// A suspended wallet may refuse its list, and its keys are dead.
		return 0, cmp.Or(r.endKilledLeases(ctx, turn, wallet, before, list, listedAt), refused)
	}
	records, err := r.readKeyRecords(ctx, wallet, list.Keys)
	if err != nil {
		return 0, err
	}
	records.expected, err = expectedInstallations(r.core.Read(ctx), wallet.OrgID)
	if err != nil {
		return 0, err
	}
	interval := reconcileIdle
	if len(records.open) > 0 {
		interval = reconcileBusy
	}
	for _, key := range list.Keys {
		status, err := r.reconcileKey(ctx, wallet, key, records, listedAt)
		if err != nil {
			return 0, err
		}
		// The sweep revokes a stray, and the list may have to confirm that. Another installation's may die by itself.
		if status == models.StrayRevoking || status == models.StrayForeign {
			interval = min(interval, reconcileBusy)
		}
		if status == models.StrayWatched {
			interval = reconcileDoubted
		}
	}
	return interval, cmp.Or(r.noteList(ctx, turn, wallet, list, records), r.endKilledLeases(ctx, turn, wallet, records, list, listedAt))
}

// reconcileKey returns the status of a listed key's stray record, if it has one.
func (r *Reconciler) reconcileKey(ctx context.Context, wallet models.Wallet, key bankr.ListedKey, records keyRecords, listedAt time.Time) (models.StrayStatus, error) {
	if lease := records.leaseOf(key, r.revoker.leaseNamedBy(key.Name)); !key.Dead && lease != nil && lease.WalletID == wallet.WalletID {
		// Another organisation's key is only ever handed back to its lease, and revoked in that one's name.
		if lease.BankrKeyID == "" || lease.OrgID != wallet.OrgID && lease.BankrKeyID == key.ID {
			return "", r.handBack(ctx, lease, key.ID, listedAt)
		}
	}
	stray, known := records.strays[key.ID]
	status := r.judge(key, records, stray, listedAt)
	if !known {
		stray = models.StrayKey{
			ID: core.NewID(), OrgID: wallet.OrgID, WalletID: wallet.WalletID, BankrKeyID: key.ID, Installation: installationNamedBy(key.Name), CreatedAt: r.core.Now(),
		}
	}
	err := r.revoker.moveStray(ctx, &stray, status)
	return stray.Status, err
}

// noteList records what a list shows as a whole.
func (r *Reconciler) noteList(ctx context.Context, turn *scheduler.Turn, wallet models.Wallet, list bankr.List, records keyRecords) error {
	for _, stray := range records.strays {
		if stray.Status == models.StrayForeign && !list.Full() && list.Find(stray.BankrKeyID) == nil {
			if err := r.revoker.moveStray(ctx, &stray, ""); err != nil {
				return err
			}
		}
	}
	hides, err := r.hidesKeys(ctx, wallet, list, records.expected)
	if hides {
		err = noteHidden(r.core.Write(ctx), turn.Work, r.core.Now())
	}
	if err != nil || wallet.ListedSinceStart && wallet.NewestKeyID == list.Newest.ID {
		return err
	}
	return r.row(ctx, turn.Work).Updates(models.Wallet{NewestKeyID: list.Newest.ID, ListedSinceStart: true}).Error
}

func (r *Reconciler) readKeyRecords(ctx context.Context, wallet models.Wallet, keys []bankr.ListedKey) (keyRecords, error) {
	db := r.core.Read(ctx)
	records := keyRecords{byID: map[string]*models.Lease{}, byKeyID: map[string]*models.Lease{}, strays: map[string]models.StrayKey{}}
	if err := db.Where("wallet_id = ? AND due_at IS NOT NULL", wallet.WalletID).Find(&records.open).Error; err != nil {
		return records, err
	}
	note := func(leases []models.Lease) {
		for i := range leases {
			records.byID[leases[i].ID] = &leases[i]
			records.byKeyID[leases[i].BankrKeyID] = &leases[i]
		}
	}
	note(records.open)
	records.inFlight = records.byKeyID[""] != nil
	for _, key := range keys {
		if key.Dead || records.byKeyID[key.ID] != nil {
			continue
		}
		lease, err := r.revoker.leaseOf(ctx, wallet.WalletID, key)
		if err != nil {
			return records, err
		}
		if lease != nil {
			note([]models.Lease{*lease})
		}
	}
	var strays []models.StrayKey
	err := db.Where("org_id = ? AND wallet_id = ?", wallet.OrgID, wallet.WalletID).Find(&strays).Error
	for _, stray := range strays {
		records.strays[stray.BankrKeyID] = stray
	}
	return records, err
}

// judge says what a listed key's stray record should be; empty means none. Only
// our name on a key, our record of its id, or a person's word gets it revoked.
func (r *Reconciler) judge(key bankr.ListedKey, records keyRecords, stray models.StrayKey, listedAt time.Time) models.StrayStatus {
	namedLease := r.revoker.leaseNamedBy(key.Name)
	lease := records.leaseOf(key, namedLease)
	switch {
	case key.Dead && stray.Status == models.StrayRevoking:
		return models.StrayRevoked
	case key.Dead:
		return ""
	case lease != nil && (lease.DueAt != nil || lease.ClosedAt.After(listedAt)):
		// Open, or closed since the list was made: the revoker's business.
		return ""
	case stray.Status == models.StrayRevoked && stray.NextTryAt != nil && stray.NextTryAt.After(listedAt):
		// Revoked while the list was on its way.
		return stray.Status
	case lease != nil || namedLease != "" || stray.Status == models.StrayRevoking || stray.Status == models.StrayRevoked:
		return models.StrayRevoking
	case r.isForeign(key, records.expected):
		return models.StrayForeign
	case key.Name != "" || r.predatesInstallation(key):
		return ""
	case stray.Status == models.StraySuspect || stray.Status == models.StrayDismissed:
		return stray.Status
	case records.inFlight && (stray.ID == "" || r.core.Now().Sub(stray.CreatedAt) < pendingDeadline):
		return models.StrayWatched
	}
	return models.StraySuspect
}

func (r *Reconciler) predatesInstallation(key bankr.ListedKey) bool {
	return !key.CreatedAt.IsZero() && key.CreatedAt.Before(r.installedAt.Add(-clockSlack))
}

// endKilledLeases ends live leases whose key someone has killed at Bankr.
func (r *Reconciler) endKilledLeases(ctx context.Context, turn *scheduler.Turn, wallet models.Wallet, records keyRecords, list bankr.List, listedAt time.Time) error {
	probes := probesPerRound
	for _, i := range rand.Perm(len(records.open)) { //nolint:gosec // only spreads the probes
		lease := &records.open[i]
		if lease.PartnerOrg() != wallet.OrgID || lease.Status != models.LeaseActive || lease.ActivatedAt.After(listedAt) {
			continue
		}
		var proof evidence
		listed := list.Find(lease.BankrKeyID)
		if listed != nil && listed.Dead {
			proof = byList
		} else if listed == nil && probes > 0 {
			probes--
			proof, _ = r.revoker.testKey(ctx, turn, lease)
		}
		if proof == "" {
			continue
		}
		err := r.core.Transact(ctx, core.System, func(tx *core.Tx) error {
			if ended, err := endLeasesWhere(tx, models.EndKilledAtBankr, "id = ?", lease.ID); err != nil || ended == 0 {
				return err
			}
			ended, err := lockLease(tx, lease.ID)
			if err != nil {
				return err
			}
			return r.revoker.closeLease(tx, ended, proof)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// handBack gives a live key to its lease. A closed one is reopened, and then counts
// against its agent and shows as unconfirmed until the key is dead.
func (r *Reconciler) handBack(ctx context.Context, lease *models.Lease, keyID string, listedAt time.Time) error {
	switch {
	case lease.DueAt == nil:
		return r.core.Write(ctx).Exec("UPDATE leases SET status = 'revoking', bankr_key_id = ?, due_at = ?, closed_at = NULL, attempts = 0 WHERE id = ? AND bankr_key_id = ? AND closed_at <= ?",
			keyID, r.core.Now(), lease.ID, lease.BankrKeyID, listedAt).Error
	case lease.BankrKeyID == "":
		// Its server may have died, and newer keys may push it off the list before its deadline.
		return r.core.Write(ctx).Exec("UPDATE leases SET bankr_key_id = ? WHERE id = ? AND status = 'pending' AND bankr_key_id = ''", keyID, lease.ID).Error
	}
	return nil
}
