package identity

import (
	"context"
	"hash/maphash"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/limit"
	"github.com/keyvend/keyvend/services/secret"
)

// passwords rations password hashing, which costs 19 MB a time, and guessing.
type passwords struct {
	hashing              chan struct{}
	byAccount, byNetwork *limit.Limiter
	// turns lets each place have one hash in the queue, so that none can fill it.
	// Places share stripes, so that memory does not grow with them.
	turns [256]chan struct{}
	seed  maphash.Seed
}

func newPasswords() *passwords {
	p := &passwords{
		seed:      maphash.MakeSeed(),
		hashing:   make(chan struct{}, concurrentHashes),
		byAccount: limit.New(failedSignInsPerAccount, 5*time.Minute, "wrong passwords"),
		byNetwork: limit.New(failedSignInsPerAddress, 5*time.Minute, "wrong passwords"),
	}
	for i := range p.turns {
		p.turns[i] = make(chan struct{}, 1)
	}
	return p
}

func (p *passwords) inTurn(ip string, work func() error) error {
	own := p.turns[maphash.String(p.seed, limit.Network(ip))%uint64(len(p.turns))]
	tooLong := time.After(10 * time.Second)
	for _, queue := range []chan struct{}{own, p.hashing} {
		select {
		case queue <- struct{}{}:
			defer func() { <-queue }()
		case <-tooLong:
			return fault.New(fault.RateLimited, "too many sign-ins at once; try again in a few seconds").RetryIn(5 * time.Second)
		}
	}
	return work()
}

// hash validates a new password. Spaces at its ends are dropped, here and in
// matches, because a pasted password often carries them.
func (p *passwords) hash(password secret.Value, ip string) (hash string, err error) {
	password = input.Trimmed(password)
	switch text := password.Reveal(); {
	case utf8.RuneCountInString(text) < minPasswordRunes:
		return "", fault.New(fault.Invalid, "password must have at least %d characters", minPasswordRunes)
	case len(text) > maxPasswordBytes || strings.ContainsRune(text, 0):
		return "", fault.New(fault.Invalid, "password must be at most %d bytes, with no NUL byte", maxPasswordBytes)
	}
	err = p.inTurn(ip, func() error {
		hash, err = keyring.HashPassword(password)
		return err
	})
	return hash, err
}

// matches counts failures by address and account together, so that a stranger
// cannot lock a person out from elsewhere.
func (p *passwords) matches(password secret.Value, hash, email, ip string) (matched bool, err error) {
	account := limit.Network(ip) + " " + email
	allowed := func() error {
		if err := p.byAccount.Check(account); err != nil {
			return err
		}
		return p.byNetwork.Check(ip)
	}
	if err := allowed(); err != nil {
		return false, err
	}
	err = p.inTurn(ip, func() error {
		// Again, or a burst of guesses would all pass before the first failed.
		if err := allowed(); err != nil {
			return err
		}
		matched, err = keyring.PasswordMatches(input.Trimmed(password), hash)
		if err == nil && !matched {
			_, _ = p.byAccount.Take(account), p.byNetwork.Take(ip)
		}
		return err
	})
	return matched, err
}

// ConfirmPassword asks a signed-in person for their password again.
func (a *Auth) ConfirmPassword(ctx context.Context, caller core.Caller, password secret.Value, operation string) error {
	user, err := lookup.ByID[models.User](a.core.Read(ctx), "member", caller.ID)
	if err != nil {
		return err
	}
	matched, err := a.passwords.matches(password, user.PasswordHash, user.Email, caller.IP)
	if err == nil && !matched {
		return a.core.AuditRefusal(ctx, caller, core.Refuse(operation, "that is not your password; enter the one that you sign in with"))
	}
	return err
}

// RequireConfirmation is ConfirmPassword where the password may have been left out. doing begins the refusal's sentence.
func (a *Auth) RequireConfirmation(ctx context.Context, caller core.Caller, password secret.Value, operation, doing string) error {
	if password.IsZero() {
		return a.core.AuditRefusal(ctx, caller, core.Refuse(operation, "%s needs your password again; %s", doing, fault.EnterPassword))
	}
	return a.ConfirmPassword(ctx, caller, password, operation)
}

// SignIn exchanges an email and password for a token.
func (a *Auth) SignIn(ctx context.Context, email string, password secret.Value, ip string) (Token, error) {
	email, err := input.Email(email)
	if err != nil {
		return Token{}, err
	}
	if password.IsZero() {
		return Token{}, fault.New(fault.Invalid, "password is required")
	}
	user, err := lookup.One[models.User](a.core.Read(ctx).Where("email = ?", email))
	if err != nil {
		return Token{}, err
	}
	matched, err := a.passwords.matches(password, input.Or(user, models.User{}).PasswordHash, email, ip)
	wrong := fault.New(fault.Unauthenticated, "the email or the password is wrong; check both and try again")
	switch {
	case err != nil:
		return Token{}, err
	case user == nil:
		return Token{}, wrong
	case !matched:
		return Token{}, a.core.AuditRefusal(ctx, personCaller(user, ip), core.RefuseAs("auth.sign_in_failed", "sign in", wrong))
	}
	return a.signedIn(ctx, personCaller(user, ip), "password")
}

// ChangePassword ends all of the caller's sign-ins and returns a new one. It
// ends their open invitations too, and counts them.
func (a *Auth) ChangePassword(ctx context.Context, caller core.Caller, current, next secret.Value) (token Token, invitations int64, err error) {
	const operation = "change a password"
	if err := a.core.Require(ctx, caller, models.RoleMember, operation); err != nil {
		return token, 0, err
	}
	if err := a.ConfirmPassword(ctx, caller, current, operation); err != nil {
		return token, 0, err
	}
	hash, err := a.passwords.hash(next, caller.IP)
	if err != nil {
		return token, 0, err
	}
	var user *models.User
	err = a.core.Transact(ctx, caller, func(tx *core.Tx) error {
		if user, err = lookup.ByID[models.User](tx.Locked(), "member", caller.ID); err != nil {
			return err
		}
		if err := tx.Model(&models.Invitation{}).Where("created_by = ? AND expires_at > ?", user.ID, tx.Now).Count(&invitations).Error; err != nil {
			return err
		}
		return setPassword(tx, user, hash)
	})
	if err != nil {
		return token, 0, err
	}
	token, err = a.Issue(personCaller(user, caller.IP), personTokenLife)
	return token, invitations, err
}

func setPassword(tx *core.Tx, user *models.User, hash string) error {
	user.PasswordHash = hash
	user.Generation++
	if err := tx.Select("password_hash", "generation").Updates(user).Error; err != nil {
		return err
	}
	// Whoever had the old password may have kept a way back in.
	if err := dropInvitations(tx, user); err != nil {
		return err
	}
	tx.Changed(user.ID)
	return tx.Audit(memberEvent("member.password_changed", user))
}

// ResetPassword sets a person's password and ends their sign-ins. It is for the
// operator, whose authority is holding the database and the master key.
func (a *Auth) ResetPassword(ctx context.Context, email string, password secret.Value) error {
	email, err := input.Email(email)
	if err != nil {
		return err
	}
	hash, err := a.passwords.hash(password, "")
	if err != nil {
		return err
	}
	return a.core.Transact(ctx, core.System, func(tx *core.Tx) error {
		user, err := lookup.One[models.User](tx.Locked().Where("email = ?", email))
		if err != nil {
			return err
		}
		if user == nil {
			return fault.New(fault.NotFound, "no account has the email %s", email)
		}
		return setPassword(tx, user, hash)
	})
}
