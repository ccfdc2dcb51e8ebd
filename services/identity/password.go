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

// checkPassword asks a signed-in person for their password again.
func (a *Auth) checkPassword(ctx context.Context, caller core.Caller, password secret.Value) error {
	user, err := lookup.ByID[models.User](a.core.Read(ctx), "member", caller.ID)
	if err != nil {
		return err
	}
	matched, err := a.passwords.matches(password, user.PasswordHash, user.Email, caller.IP)
	if err != nil {
		return err
	}
	// With a factor it confirms nothing. It is left out of the count then, so that
	// whoever knows it and guesses codes cannot keep its owner from changing it.
	if !caller.HasFactor() {
		matched, err = a.guess(ctx, caller, func(*core.Tx) (bool, error) { return matched, nil })
	}
	if err == nil && !matched {
		return fault.New(fault.Forbidden, "that is not your password; enter the one that you sign in with")
	}
	return err
}

// SignIn exchanges an email and password for a token, or for a SecondStep.
func (a *Auth) SignIn(ctx context.Context, email string, password secret.Value, ip string) (Token, error) {
	email, err := input.Email(email)
	if err != nil {
		return Token{}, err
	}
	if password.IsZero() {
		return Token{}, fault.New(fault.Invalid, "password is required")
	}
	user, err := findPerson(a.core.Read(ctx).Where("email = ?", email))
	if err != nil {
		return Token{}, err
	}
	matched, err := a.passwords.matches(password, input.Or(user, person{}).PasswordHash, email, ip)
	wrong := unauthenticated("the email or the password is wrong; check both and try again")
	switch {
	case err != nil:
		return Token{}, err
	case user == nil:
		return Token{}, wrong
	case !matched:
		return Token{}, a.refuseSignIn(ctx, user.caller(ip), wrong)
	case user.means().HasFactor() && !user.RequireSSO:
		return Token{SecondStep: a.sealText(toFinishSignIn, a.newTicket(user.caller(ip), ""))}, nil
	}
	return a.signedIn(ctx, user.caller(ip), "password")
}
