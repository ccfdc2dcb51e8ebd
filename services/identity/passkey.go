package identity

import (
	"cmp"
	"context"
	"errors"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/identity/passkey"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/notify"
	"github.com/keyvend/keyvend/services/secret"
)

func refusePasskey(cause error) error {
	return fault.New(fault.Forbidden, "the passkey was refused: %v", cause)
}

var errOtherChallenge = refusePasskey(errors.New("it answers a challenge that has expired, or was not made for this; try again"))

// holder has only the passkeys that work at the server's present address.
func (a *Auth) holder(query *gorm.DB, caller core.Caller) (passkey.Holder, error) {
	holder := passkey.Holder{ID: caller.ID, Email: caller.Name}
	err := ownFactors(query, caller.ID).Where("kind = ? AND site = ?", models.Passkey, a.Site.Host).Pluck("credential", &holder.Passkeys).Error
	return holder, err
}

// options explains a server that has no address for passkeys.
func options(text []byte, err error) (string, error) {
	if errors.Is(err, passkey.ErrNoSite) {
		return "", fault.New(fault.Conflict, "%v", err)
	}
	return string(text), err
}

// BeginPasskey takes a confirmation, and returns the options with which a browser makes one.
func (a *Auth) BeginPasskey(ctx context.Context, caller core.Caller) (creation string, err error) {
	err = a.changeOwn(ctx, caller, manageFactors, func(tx *core.Tx, user *models.User) error {
		holder, err := a.holder(tx.DB, caller)
		if err := cmp.Or(err, roomForFactor(tx, user)); err != nil {
			return err
		}
		if creation, err = options(a.Site.CreationOptions(holder, a.seal(toAddPasskey, a.newTicket(caller, "")))); err != nil {
			return err
		}
		return tx.ConfirmEnrolment("adding a passkey")
	})
	return creation, err
}

// FinishPasskey stores the browser's answer. With a person's first factor it returns recovery codes.
func (a *Auth) FinishPasskey(ctx context.Context, caller core.Caller, name, answer string) (codes []secret.Value, err error) {
	if name, err = input.Line("name", name, input.MaxNameRunes); err != nil {
		return nil, err
	}
	made, challenge, err := a.Site.Create(passkey.Holder{ID: caller.ID}, answer)
	if err != nil {
		return nil, refusePasskey(err)
	}
	begun, valid := a.openOwn(toAddPasskey, challenge, caller)
	if !valid {
		return nil, errOtherChallenge
	}
	err = a.changeOwn(ctx, caller, manageFactors, func(tx *core.Tx, user *models.User) error {
		if err := cmp.Or(begun.spend(tx), roomForFactor(tx, user)); err != nil {
			return err
		}
		row := models.Factor{
			ID: core.NewID(), UserID: user.ID, Kind: models.Passkey, Name: cmp.Or(name, "Passkey"),
			CredentialID: made.ID, Credential: made.Stored, Site: a.Site.Host, CreatedAt: tx.Now,
		}
		if err := tx.Create(&row).Error; errors.Is(err, gorm.ErrDuplicatedKey) {
			return fault.New(fault.Conflict, "this passkey has been added already")
		} else if err != nil {
			return err
		}
		if !caller.HasFactor() {
			if codes, err = newRecoveryCodes(tx, user); err != nil {
				return err
			}
		}
		return a.announce(tx, notify.FactorAdded, user, row.Name)
	})
	return codes, err
}

// ConfirmationOptions is what a browser needs to confirm one action. It is empty if no passkey of the caller's works here.
func (a *Auth) ConfirmationOptions(ctx context.Context, caller core.Caller, action string) (string, error) {
	holder, err := a.holder(a.core.Read(ctx), caller)
	if err != nil || len(holder.Passkeys) == 0 {
		return "", err
	}
	return options(a.Site.RequestOptions(holder, a.seal(toConfirm, a.newTicket(caller, action))))
}

func (a *Auth) provePasskey(ctx context.Context, caller core.Caller, text string) (proven, error) {
	answer, err := passkey.ReadAnswer(text)
	if err != nil {
		return proven{}, refusePasskey(err)
	}
	challenge, valid := a.openOwn(toConfirm, answer.Challenge, caller)
	if !valid {
		return proven{}, errOtherChallenge
	}
	return a.verifyPasskey(ctx, caller, answer, challenge)
}

func (a *Auth) verifyPasskey(ctx context.Context, caller core.Caller, answer passkey.Answer, challenge ticket) (proven, error) {
	holder, err := a.holder(a.core.Read(ctx), caller)
	if err != nil {
		return proven{}, err
	}
	used, err := a.Site.Verify(holder, answer)
	if err != nil {
		return proven{}, refusePasskey(err)
	}
	return proven{"passkey", func(tx *core.Tx, action string) error {
		if err := challenge.spendOn(tx, action); err != nil {
			return err
		}
		noted := ownFactors(tx.DB, caller.ID).Where("credential_id = ?", used.ID).Updates(models.Factor{Credential: used.Stored, LastUsedAt: &tx.Now})
		if noted.Error == nil && noted.RowsAffected == 0 {
			return refusePasskey(errors.New("it has just been removed"))
		}
		return noted.Error
	}}, nil
}

// SignInOptions is what a browser needs to sign in. browser names it, so that no other can use the answer.
func (a *Auth) SignInOptions(browser string) (string, error) {
	return options(a.Site.RequestOptions(passkey.Holder{}, a.seal(toSignIn, a.newTicket(core.Caller{}, browser))))
}

// SignInWithPasskey needs no password: the authenticator has verified its user.
func (a *Auth) SignInWithPasskey(ctx context.Context, text, browser, ip string) (Token, error) {
	answer, err := passkey.ReadAnswer(text)
	if err != nil {
		return Token{}, fault.New(fault.Invalid, "%s", refusePasskey(err))
	}
	user, err := findPerson(a.core.Read(ctx).Where("id IN (SELECT user_id FROM factors WHERE credential_id = ? AND credential_id <> '')", answer.PasskeyID))
	if err != nil || user == nil {
		return Token{}, cmp.Or(err, unauthenticated("no account has that passkey; it may have been removed, so use another, or your password"))
	}
	caller := user.caller(ip)
	var challenge ticket
	if !a.open(toSignIn, answer.Challenge, &challenge) {
		return Token{}, a.refuseSignIn(ctx, caller, errOtherChallenge)
	}
	proved, err := a.verifyPasskey(ctx, caller, answer, challenge)
	if err != nil {
		return Token{}, a.refuseSignIn(ctx, caller, err)
	}
	return a.signInWith(ctx, caller, proved.method, func(tx *core.Tx) error { return proved.useUp(tx, browser) })
}
