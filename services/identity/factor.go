package identity

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/pquerna/otp/totp"
	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/notify"
	"github.com/keyvend/keyvend/services/secret"
)

const manageFactors = "manage second factors"

// Factors is how a person signs in.
type Factors struct {
	// List has the oldest first.
	List              []models.Factor
	RecoveryCodesLeft int64
}

func ownFactors(query *gorm.DB, userID string) *gorm.DB {
	return query.Model(&models.Factor{}).Where("user_id = ? AND pending_until IS NULL", userID)
}

// Factors returns the caller's.
func (a *Auth) Factors(ctx context.Context, caller core.Caller) (f Factors, err error) {
	if err := a.core.Require(ctx, caller, models.RoleViewer, manageFactors); err != nil {
		return f, err
	}
	db := a.core.Read(ctx)
	err = cmp.Or(
		ownFactors(db, caller.ID).Omit("sealed_value").Order("created_at, id").Find(&f.List).Error,
		db.Model(&models.RecoveryCode{}).Where("user_id = ?", caller.ID).Count(&f.RecoveryCodesLeft).Error)
	return f, err
}

func roomForFactor(tx *core.Tx, user *models.User) error {
	return lookup.AtMost(ownFactors(tx.DB, user.ID), maxFactors, "second factors")
}

// NewApp is what an authenticator app is given. It cannot be shown again.
type NewApp struct{ URI, Secret secret.Value }

// BeginApp takes a confirmation. The app is no factor until FinishApp has seen one of its codes.
func (a *Auth) BeginApp(ctx context.Context, caller core.Caller) (app NewApp, err error) {
	err = a.changeOwn(ctx, caller, manageFactors, func(tx *core.Tx, user *models.User) error {
		const apps = "user_id = ? AND kind = ?"
		if has, err := lookup.Exists(ownFactors(tx.DB, user.ID).Where("kind = ?", models.App)); err != nil || has {
			return cmp.Or[error](err, fault.New(fault.Conflict, "you have an authenticator app already; remove it first"))
		}
		if err := roomForFactor(tx, user); err != nil {
			return err
		}
		if err := tx.ConfirmEnrolment("adding an authenticator app"); err != nil {
			return err
		}
		key, err := totp.Generate(totp.GenerateOpts{Issuer: "Keyvend", AccountName: user.Email})
		if err != nil {
			return err
		}
		app = NewApp{secret.New(key.URL()), secret.New(key.Secret())}
		row := models.Factor{ID: core.NewID(), UserID: user.ID, Kind: models.App, Name: "Authenticator app", PendingUntil: new(tx.Now.Add(ticketLife)), CreatedAt: tx.Now}
		if row.SealedValue, err = a.keys.Seal(app.Secret, "factors", row.ID); err != nil {
			return err
		}
		return cmp.Or(tx.Where(apps, user.ID, models.App).Delete(&models.Factor{}).Error, tx.Create(&row).Error)
	})
	return app, err
}

// FinishApp returns new recovery codes, which cannot be shown again.
func (a *Auth) FinishApp(ctx context.Context, caller core.Caller, code secret.Value) (codes []secret.Value, err error) {
	if err := a.core.Require(ctx, caller, models.RoleViewer, manageFactors); err != nil {
		return nil, err
	}
	if !appCodeShape.MatchString(bare(code)) {
		return nil, fault.New(fault.Invalid, "code must be the 6 digits that your authenticator app shows")
	}
	notBegun := fault.New(fault.Invalid, "no authenticator app is being added, or that took over 10 minutes; begin again")
	pending := a.core.Read(ctx).Model(&models.Factor{}).Where("user_id = ? AND pending_until > ?", caller.ID, a.core.Now())
	if begun, err := lookup.Exists(pending); err != nil || !begun {
		return nil, cmp.Or[error](err, notBegun)
	}
	app, step, err := a.matchCode(ctx, caller, "pending_until IS NOT NULL", bare(code))
	if errors.Is(err, errWrongCode) {
		return nil, fault.New(fault.Invalid, "%s, and check that its device has the right time", err)
	} else if err != nil {
		return nil, err
	}
	err = a.changeOwn(ctx, caller, manageFactors, func(tx *core.Tx, user *models.User) error {
		finished := tx.Model(app).Where("pending_until IS NOT NULL").Select("pending_until", "last_step").Updates(models.Factor{LastStep: step})
		if finished.Error != nil || finished.RowsAffected == 0 {
			return cmp.Or[error](finished.Error, notBegun)
		}
		if codes, err = newRecoveryCodes(tx, user); err != nil {
			return err
		}
		return a.announce(tx, notify.FactorAdded, user, app.Name)
	})
	return codes, err
}

// RemoveFactor takes a confirmation. The recovery codes go with the last factor.
func (a *Auth) RemoveFactor(ctx context.Context, caller core.Caller, id string) error {
	return a.removeFactor(ctx, caller, func(own *gorm.DB) (*models.Factor, error) {
		return lookup.ByID[models.Factor](own, "factor of yours", id)
	})
}

// RemoveApp is RemoveFactor for the caller's authenticator app.
func (a *Auth) RemoveApp(ctx context.Context, caller core.Caller) error {
	return a.removeFactor(ctx, caller, func(own *gorm.DB) (*models.Factor, error) {
		app, err := lookup.One[models.Factor](own.Where("kind = ?", models.App))
		if err == nil && app == nil {
			return nil, fault.New(fault.NotFound, "you have no authenticator app, so there is nothing to remove")
		}
		return app, err
	})
}

func (a *Auth) removeFactor(ctx context.Context, caller core.Caller, find func(own *gorm.DB) (*models.Factor, error)) error {
	return a.changeOwn(ctx, caller, manageFactors, func(tx *core.Tx, user *models.User) error {
		factor, err := find(ownFactors(tx.DB, user.ID))
		if err != nil {
			return err
		}
		if err := tx.Confirm(fmt.Sprintf("removing the factor %q", factor.Name)); err != nil {
			return err
		}
		if err := tx.Delete(factor).Error; err != nil {
			return err
		}
		others, err := lookup.Exists(ownFactors(tx.DB, user.ID))
		if err == nil && !others {
			err = dropRecoveryCodes(tx, user)
		}
		if err != nil {
			return err
		}
		return a.announce(tx, notify.FactorRemoved, user, factor.Name)
	})
}

// RenewRecoveryCodes takes a confirmation, and ends the earlier codes.
func (a *Auth) RenewRecoveryCodes(ctx context.Context, caller core.Caller) (codes []secret.Value, err error) {
	err = a.changeOwn(ctx, caller, manageFactors, func(tx *core.Tx, user *models.User) error {
		if !caller.HasFactor() {
			return fault.New(fault.Conflict, "recovery codes stand in for a second factor, and you have none; add one first")
		}
		if err := tx.Confirm("making new recovery codes"); err != nil {
			return err
		}
		if codes, err = newRecoveryCodes(tx, user); err != nil {
			return err
		}
		return a.announce(tx, notify.RecoveryMade, user, "")
	})
	return codes, err
}

// ResetFactors removes all of a person's, and ends their sign-ins. It is for the operator.
func (a *Auth) ResetFactors(ctx context.Context, email string) error {
	return a.changeAsOperator(ctx, email, func(tx *core.Tx, user *models.User) error {
		err := cmp.Or(
			tx.Where("user_id = ?", user.ID).Delete(&models.Factor{}).Error, dropRecoveryCodes(tx, user),
			tx.Model(user).Update("guessed_until", nil).Error, endSignIns(tx, user))
		if err != nil {
			return err
		}
		return a.announce(tx, notify.FactorsReset, user, "")
	})
}
