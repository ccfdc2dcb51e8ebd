package leases

import (
	"context"

	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

var strayActions = map[models.StrayStatus]string{
	models.StraySuspect:   "stray_key.suspected",
	models.StrayRevoking:  "stray_key.condemned",
	models.StrayRevoked:   "stray_key.revoked",
	models.StrayDismissed: "stray_key.dismissed",
}

func (r *Revoker) moveStray(ctx context.Context, stray *models.StrayKey, to models.StrayStatus) error {
	if stray.Status == to {
		return nil
	}
	return r.core.Transact(ctx, core.System, func(tx *core.Tx) error { return moveStray(tx, stray, to) })
}

// moveStray changes a stray's status, unless someone else changed it first.
// The empty status is a stray that is not, or no longer, on record.
func moveStray(tx *core.Tx, stray *models.StrayKey, to models.StrayStatus) error {
	next := *stray
	next.Status = to
	change := tx.Model(&models.StrayKey{}).Where("id = ? AND status = ?", stray.ID, stray.Status)
	switch {
	case stray.Status == "":
		change = tx.Clauses(clause.OnConflict{DoNothing: true}).Create(&next)
	case to == "":
		change = change.Delete(&models.StrayKey{})
	default:
		change = change.Update("status", to)
	}
	if change.Error != nil || change.RowsAffected == 0 {
		return change.Error
	}
	tx.AfterCommit(func() { *stray = next })
	if strayActions[to] == "" {
		return nil
	}
	return tx.Audit(core.Event{Action: strayActions[to], OrgID: stray.OrgID, ResourceType: "stray_key", ResourceID: stray.ID,
		Details: models.AuditDetails{WalletID: stray.WalletID, BankrKeyID: stray.BankrKeyID}})
}

// revokeStray records Bankr's answer, and returns it only in an outage.
func (r *Revoker) revokeStray(ctx context.Context, ways []bankr.Wallet, stray *models.StrayKey) error {
	refused := r.partner.RevokeKey(ctx, ways, stray.BankrKeyID)
	if refused == nil {
		return r.moveStray(ctx, stray, models.StrayRevoked)
	}
	if err := r.core.Write(ctx).Model(stray).Update("last_error", refused.Error()).Error; err != nil {
		return err
	}
	if bankr.AsError(refused).Outage() {
		return refused
	}
	return nil
}

// RevokeSuspect destroys a key on an owner's word that it is ours. If Bankr
// does not confirm at once, reconciliation keeps trying.
func (o *Oversight) RevokeSuspect(ctx context.Context, caller core.Caller, id string) (*models.StrayKey, error) {
	stray, err := o.decideSuspect(ctx, caller, id, models.StrayRevoking)
	if err != nil || stray.Status != models.StrayRevoking {
		return stray, err
	}
	ways, err := o.revoker.partner.Ways(ctx, stray.OrgID, stray.WalletID, "")
	if err != nil {
		return nil, err
	}
	if err := o.revoker.revokeStray(ctx, ways, stray); err != nil {
		o.core.Log.WarnContext(ctx, "a suspect key is not yet revoked; retrying", "suspect", stray.ID, "error", err)
	}
	return stray, nil
}

// DismissSuspect leaves a key alone, on an owner's word that it is not ours.
func (o *Oversight) DismissSuspect(ctx context.Context, caller core.Caller, id string) (*models.StrayKey, error) {
	return o.decideSuspect(ctx, caller, id, models.StrayDismissed)
}

func (o *Oversight) decideSuspect(ctx context.Context, caller core.Caller, id string, to models.StrayStatus) (stray *models.StrayKey, err error) {
	if err := o.core.Require(ctx, caller, models.RoleOwner, "settle suspect keys"); err != nil {
		return nil, err
	}
	err = o.core.Transact(ctx, caller, func(tx *core.Tx) error {
		if stray, err = lookup.ByID[models.StrayKey](caller.Own(tx.Locked()), "suspect key", id); err != nil {
			return err
		}
		if stray.Status == to || stray.Status == models.StrayRevoked {
			return nil
		}
		if to == models.StrayRevoking {
			if err := doubtWallet(tx, walletRef{stray.OrgID, stray.WalletID}); err != nil {
				return err
			}
		}
		return moveStray(tx, stray, to)
	})
	return stray, err
}
