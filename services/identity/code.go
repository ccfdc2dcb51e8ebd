package identity

import (
	"cmp"
	"context"
	"regexp"
	"strings"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
)

// codeStep is how long one code of an app is shown.
const codeStep = 30 * time.Second

var (
	appCodeShape      = regexp.MustCompile(`^[0-9]{6}$`)
	recoveryCodeShape = regexp.MustCompile(`^[A-Z2-7]{16}$`)

	errWrongCode = fault.New(fault.Forbidden, "that code is wrong; enter the one that your authenticator app shows now")
	errCodeUsed  = fault.New(fault.Forbidden, "that code has been used, and a code works only once; wait for the next one")
)

// bare drops the spaces and dashes with which codes are shown.
func bare(code secret.Value) string {
	return strings.ToUpper(strings.Join(strings.Fields(strings.ReplaceAll(code.Reveal(), "-", " ")), ""))
}

// proveCode takes an app's code or a recovery code.
func (a *Auth) proveCode(ctx context.Context, caller core.Caller, typed secret.Value) (proven, error) {
	code := bare(typed)
	if recovery := typedCode.Replace(code); recoveryCodeShape.MatchString(recovery) {
		return a.proveRecoveryCode(ctx, caller, recovery)
	}
	if !caller.HasApp {
		return proven{}, fault.New(fault.Forbidden, "you have a passkey and no authenticator app, so a password will not do, nor will 6 digits; use the passkey in the dashboard, or give a recovery code")
	}
	if !appCodeShape.MatchString(code) {
		return proven{}, fault.New(fault.Forbidden, "you have a second factor, so a password will not do; give the 6 digits from your authenticator app, or a recovery code")
	}
	app, step, err := a.matchCode(ctx, caller, "pending_until IS NULL", code)
	if err != nil {
		return proven{}, err
	}
	return proven{"code", func(tx *core.Tx, _ string) error { return useStep(tx, app, step) }}, nil
}

// matchCode finds the step that a code is for, in the app that a condition selects. It allows for a clock that is one step out.
func (a *Auth) matchCode(ctx context.Context, caller core.Caller, condition, code string) (app *models.Factor, step int64, err error) {
	right, err := a.guess(ctx, caller, func(tx *core.Tx) (bool, error) {
		if app, err = lookup.One[models.Factor](tx.Where("user_id = ? AND kind = ?", caller.ID, models.App).Where(condition)); app == nil {
			return false, err
		}
		key, err := a.keys.Unseal(app.SealedValue, "factors", app.ID)
		if err != nil {
			return false, err
		}
		for _, at := range []time.Time{tx.Now.Add(codeStep), tx.Now, tx.Now.Add(-codeStep)} {
			if expected, err := totp.GenerateCode(key.Reveal(), at); err != nil || keyring.Equal(expected, code) {
				step = at.Unix() / int64(codeStep.Seconds())
				return true, err
			}
		}
		return false, nil
	})
	if err == nil && !right {
		err = errWrongCode
	}
	return app, step, err
}

// useStep also uses up the codes before it, which may have been seen.
func useStep(tx *core.Tx, app *models.Factor, step int64) error {
	used := tx.Model(app).Where("last_step < ?", step).Updates(models.Factor{LastStep: step, LastUsedAt: &tx.Now})
	if used.Error == nil && used.RowsAffected == 0 {
		return errCodeUsed
	}
	return used.Error
}

// recoveryHash needs no slow hash: a code has 80 random bits, and the person's id salts it.
func recoveryHash(userID, code string) string { return keyring.HexDigest([]byte(userID + " " + code)) }

// proveRecoveryCode is outside the limit on guesses, so that someone else's guessing cannot lock a person out.
func (a *Auth) proveRecoveryCode(ctx context.Context, caller core.Caller, code string) (proven, error) {
	const own = "user_id = ? AND code_hash = ?"
	hash := recoveryHash(caller.ID, code)
	wrong := fault.New(fault.Forbidden, "that is none of your recovery codes, or it has been used; each works once")
	if found, err := lookup.Exists(a.core.Read(ctx).Model(&models.RecoveryCode{}).Where(own, caller.ID, hash)); err != nil || !found {
		return proven{}, cmp.Or[error](err, wrong)
	}
	return proven{"recovery_code", func(tx *core.Tx, _ string) error {
		used := tx.Where(own, caller.ID, hash).Delete(&models.RecoveryCode{})
		if used.Error == nil && used.RowsAffected == 0 {
			return wrong
		}
		return used.Error
	}}, nil
}

// newRecoveryCodes replaces those that a person has.
func newRecoveryCodes(tx *core.Tx, user *models.User) (codes []secret.Value, err error) {
	rows := make([]models.RecoveryCode, recoveryCodes)
	for i := range rows {
		code := keyring.RandomCode(16)
		rows[i] = models.RecoveryCode{UserID: user.ID, CodeHash: recoveryHash(user.ID, code)}
		codes = append(codes, secret.New(code[:4]+"-"+code[4:8]+"-"+code[8:12]+"-"+code[12:]))
	}
	if err := dropRecoveryCodes(tx, user); err != nil {
		return nil, err
	}
	return codes, tx.Create(&rows).Error
}

func dropRecoveryCodes(tx *core.Tx, user *models.User) error {
	return tx.Where("user_id = ?", user.ID).Delete(&models.RecoveryCode{}).Error
}

// FinishSignIn takes a Token's SecondStep, and a code.
func (a *Auth) FinishSignIn(ctx context.Context, secondStep, code secret.Value, ip string) (Token, error) {
	if input.Trimmed(secondStep).IsZero() || input.Trimmed(code).IsZero() {
		return Token{}, fault.New(fault.Invalid, "code and mfa_token are required")
	}
	var step ticket
	if !a.open(toFinishSignIn, input.Trimmed(secondStep).Reveal(), &step) {
		return Token{}, ErrStepEnded
	}
	user, err := findPerson(a.core.Read(ctx).Where("id = ? AND generation = ?", step.UserID, step.Generation))
	if err != nil || user == nil {
		return Token{}, cmp.Or(err, ErrStepEnded)
	}
	proved, err := a.proveCode(ctx, user.caller(ip), code)
	if err != nil {
		return Token{}, a.refuseSignIn(ctx, user.caller(ip), err)
	}
	return a.signInWith(ctx, user.caller(ip), proved.method, func(tx *core.Tx) error {
		if err := step.spend(tx); err != nil {
			return err
		}
		return proved.useUp(tx, "")
	})
}

// ErrStepEnded is for a sign-in that must begin again with the password.
var ErrStepEnded = unauthenticated("this sign-in has taken too long, or is not one of this server's; begin again with your password")

// signInWith signs a person in if what they have brought can be used up.
func (a *Auth) signInWith(ctx context.Context, caller core.Caller, method string, useUp func(*core.Tx) error) (Token, error) {
	if err := a.core.TransactForSelf(caller.Stopping(ctx), caller, useUp); err != nil {
		return Token{}, a.refuseSignIn(ctx, caller, err)
	}
	return a.signedIn(ctx, caller, method)
}
