package identity

import (
	"cmp"
	"context"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/notify"
	"github.com/keyvend/keyvend/services/secret"
)

// ChangePassword ends all of the caller's sign-ins and returns a new one. It
// ends their open invitations too, and counts them.
func (a *Auth) ChangePassword(ctx context.Context, caller core.Caller, current, next secret.Value) (token Token, invitations int64, err error) {
	const operation = "change a password"
	if err := a.core.Require(ctx, caller, models.RoleViewer, operation); err != nil {
		return token, 0, err
	}
	if err := a.checkPassword(ctx, caller, current); fault.Is(err, fault.Forbidden) {
		return token, 0, a.core.AuditRefusal(ctx, caller, core.Refuse(operation, "%s", err))
	} else if err != nil {
		return token, 0, err
	}
	hash, err := a.passwords.hash(next, caller.IP)
	if err != nil {
		return token, 0, err
	}
	var renewed core.Caller
	err = a.changeOwn(ctx, caller, operation, func(tx *core.Tx, user *models.User) error {
		if caller.HasFactor() {
			if err := tx.Confirm("changing your password"); err != nil {
				return err
			}
		}
		if err := tx.Model(&models.Invitation{}).Where("created_by = ? AND expires_at > ?", user.ID, tx.Now).Count(&invitations).Error; err != nil {
			return err
		}
		err := setPassword(tx, user, hash)
		renewed = personCaller(user, caller.IP)
		renewed.BySSO = caller.BySSO
		return err
	})
	if err != nil {
		return token, 0, err
	}
	token, err = a.Issue(renewed, personTokenLife)
	return token, invitations, err
}

func setPassword(tx *core.Tx, user *models.User, hash string) error {
	user.PasswordHash, user.GuessedUntil = hash, nil
	if err := tx.Select("password_hash", "guessed_until").Updates(user).Error; err != nil {
		return err
	}
	// Whoever had the old password may have kept a way back in.
	if err := cmp.Or(endSignIns(tx, user), dropLinks(tx, user)); err != nil {
		return err
	}
	return tx.Audit(memberEvent("member.password_changed", user))
}

// ResetPassword sets a person's password and ends their sign-ins. It is for the operator.
func (a *Auth) ResetPassword(ctx context.Context, email string, password secret.Value) error {
	hash, err := a.passwords.hash(password, "")
	if err != nil {
		return err
	}
	return a.changeAsOperator(ctx, email, func(tx *core.Tx, user *models.User) error {
		if err := setPassword(tx, user, hash); err != nil {
			return err
		}
		return a.announce(tx, notify.PasswordSet, user, "")
	})
}

// ResetLink lets one person choose a new password. It cannot be shown again.
type ResetLink struct {
	URL       secret.Value
	Email     string
	ExpiresAt time.Time
}

// OfferReset replaces any earlier link for a colleague. Their password works until they use it, and their factors stay.
func (m *Members) OfferReset(ctx context.Context, caller core.Caller, id string) (link ResetLink, err error) {
	if err := m.core.Require(ctx, caller, models.RoleOwner, "reset a colleague's password"); err != nil {
		return link, err
	}
	err = m.core.Transact(ctx, caller, func(tx *core.Tx) error {
		user, err := lookup.ByID[models.User](caller.Own(tx.Locked()), "member", id)
		switch {
		case err != nil:
			return err
		case user.ID == caller.ID:
			return fault.New(fault.Invalid, "that link is for a colleague; change your own password in the dashboard, or ask another owner")
		case user.PasswordHash == "":
			return fault.New(fault.Conflict, "%s has no password, and signs in through single sign-on; their provider can reset that", user.Email)
		}
		if err := tx.Confirm("resetting the password of " + user.Email); err != nil {
			return err
		}
		token := keyring.NewKey("")
		link = ResetLink{secret.New(m.auth.publicURL + "/reset?token=" + token.Reveal()), user.Email, tx.Now.Add(resetLife)}
		reset := models.PasswordReset{UserID: user.ID, TokenHash: keyring.Fingerprint(token), CreatedBy: caller.ID, ExpiresAt: link.ExpiresAt}
		if err := tx.Clauses(clause.OnConflict{UpdateAll: true}).Create(&reset).Error; err != nil {
			return err
		}
		return m.auth.announce(tx, notify.ResetOffered, user, "")
	})
	return link, err
}

// ResetFor returns whose password a link resets.
func (a *Auth) ResetFor(ctx context.Context, token secret.Value) (*models.User, error) {
	return userOfReset(a.core.Read(ctx), token, a.core.Now())
}

func userOfReset(query *gorm.DB, token secret.Value, now time.Time) (*models.User, error) {
	const invited = "id IN (SELECT user_id FROM password_resets WHERE token_hash = ? AND expires_at > ?)"
	user, err := lookup.One[models.User](query.Where(invited, keyring.Fingerprint(input.Trimmed(token)), now))
	if err == nil && user == nil {
		return nil, fault.New(fault.NotFound, "this link has been used, replaced or has expired; ask an owner for a new one")
	}
	return user, err
}

// UseReset signs nobody in, since a person with a factor still needs that.
func (a *Auth) UseReset(ctx context.Context, token, password secret.Value, ip string) error {
	// Checked first as well, so that a stranger cannot make the server hash.
	invited, err := a.ResetFor(ctx, token)
	if err != nil {
		return err
	}
	hash, err := a.passwords.hash(password, ip)
	if err != nil {
		return err
	}
	return a.core.Finish(ctx, personCaller(invited, ip), func(tx *core.Tx) error {
		// Locked first, so that of two who use the link the second reads that it is gone.
		if _, err := lockSelf(tx); err != nil {
			return err
		}
		user, err := userOfReset(tx.DB, token, tx.Now)
		if err != nil {
			return err
		}
		return setPassword(tx, user, hash)
	})
}
