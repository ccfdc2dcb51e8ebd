package services

import (
	"context"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
)

// passwords rations password hashing, which costs 19 MB a time, and guessing.
type passwords struct {
	hashing            chan struct{}
	byAccount, byPlace *Limiter
}

func newPasswords() *passwords {
	return &passwords{
		hashing:   make(chan struct{}, concurrentHashes),
		byAccount: NewLimiter(failedSignInsPerAccount, 5*time.Minute, "wrong passwords"),
		byPlace:   NewLimiter(failedSignInsPerAddress, 5*time.Minute, "wrong passwords"),
	}
}

func (p *passwords) inTurn(work func() error) error {
	select {
	case p.hashing <- struct{}{}:
		defer func() { <-p.hashing }()
		return work()
	case <-time.After(10 * time.Second):
		return fault.New(fault.RateLimited, "too many sign-ins at once; try again in a few seconds").RetryIn(5 * time.Second)
	}
}

// hash validates a new password. Spaces at its ends are dropped, here and in
// matches, because a pasted password often carries them.
func (p *passwords) hash(password secret.Value) (hash string, err error) {
	password = trimmed(password)
	switch text := password.Reveal(); {
	case utf8.RuneCountInString(text) < minPasswordRunes:
		return "", fault.New(fault.Invalid, "password must have at least %d characters", minPasswordRunes)
	case len(text) > maxPasswordBytes || strings.ContainsRune(text, 0):
		return "", fault.New(fault.Invalid, "password must be at most %d bytes, with no NUL byte", maxPasswordBytes)
	}
	err = p.inTurn(func() error {
		hash, err = keyring.HashPassword(password)
		return err
	})
	return hash, err
}

// matches counts failures by address and account together, so that a stranger
// cannot lock a person out from elsewhere.
func (p *passwords) matches(password secret.Value, hash, email, ip string) (matched bool, err error) {
	account := ip + " " + email
	allowed := func() error {
		if err := p.byAccount.check(account); err != nil {
			return err
		}
		return p.byPlace.check(ip)
	}
	if err := allowed(); err != nil {
		return false, err
	}
	err = p.inTurn(func() error {
		// Again, or a burst of guesses would all pass before the first failed.
		if err := allowed(); err != nil {
			return err
		}
		if matched, err = keyring.PasswordMatches(trimmed(password), hash); err == nil && !matched {
			_, _ = p.byAccount.Take(account), p.byPlace.Take(ip)
		}
		return err
	})
	return matched, err
}

// confirm asks a signed-in person for their password again.
func (p *passwords) confirm(ctx context.Context, c *core, caller Caller, password secret.Value, operation string) error {
	user, err := findByID[models.User](c.db.Read(ctx), "member", caller.ID)
	if err != nil {
		return err
	}
	matched, err := p.matches(password, user.PasswordHash, user.Email, caller.IP)
	if err == nil && !matched {
		return c.auditRefusal(ctx, caller, refuse(operation, "that is not your password; enter the one that you sign in with"))
	}
	return err
}

// SignIn exchanges an email and password for a token.
func (a *Auth) SignIn(ctx context.Context, email string, password secret.Value, ip string) (Token, error) {
	email, err := cleanEmail(email)
	if err != nil {
		return Token{}, err
	}
	if password.IsZero() {
		return Token{}, fault.New(fault.Invalid, "password is required")
	}
	user, err := find[models.User](a.db.Read(ctx).Where("email = ?", email))
	if err != nil {
		return Token{}, err
	}
	matched, err := a.passwords.matches(password, valueOr(user, models.User{}).PasswordHash, email, ip)
	wrong := fault.New(fault.Unauthenticated, "the email or the password is wrong; check both and try again")
	switch {
	case err != nil:
		return Token{}, err
	case user == nil:
		return Token{}, wrong
	case !matched:
		return Token{}, a.auditRefusal(ctx, personCaller(user, ip), &refusal{cause: wrong, action: "auth.sign_in_failed", operation: "sign in"})
	}
	return a.signedIn(ctx, personCaller(user, ip), "password")
}

// ChangePassword ends all of the caller's sign-ins and returns a new one.
func (a *Auth) ChangePassword(ctx context.Context, caller Caller, current, next secret.Value) (Token, error) {
	const operation = "change a password"
	if err := a.require(ctx, caller, models.RoleMember, operation); err != nil {
		return Token{}, err
	}
	if err := a.passwords.confirm(ctx, a.core, caller, current, operation); err != nil {
		return Token{}, err
	}
	hash, err := a.passwords.hash(next)
	if err != nil {
		return Token{}, err
	}
	var user *models.User
	err = a.transact(ctx, caller, func(tx *txn) error {
		if user, err = findByID[models.User](tx.locked(), "member", caller.ID); err != nil {
			return err
		}
		return tx.setPassword(user, hash)
	})
	if err != nil {
		return Token{}, err
	}
	return a.issue(personCaller(user, caller.IP), personTokenLife)
}

func (tx *txn) setPassword(user *models.User, hash string) error {
	user.PasswordHash = hash
	user.Generation++
	if err := tx.Select("password_hash", "generation").Updates(user).Error; err != nil {
		return err
	}
	return tx.audit(memberEvent("member.password_changed", user))
}
