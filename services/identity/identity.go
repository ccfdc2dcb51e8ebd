// Package identity knows who is asking: people, their sign-ins, factors, keys and tokens,
// and the credentials of agents. It owns users, invitations, password_resets, api_keys, factors,
// recovery_codes, spent_tickets, revoked_tokens and device_logins. It makes the rows of
// organizations, and owns their security columns. It reads agents, and alone holds the key that signs tokens.
package identity

import (
	"context"
	"errors"
	"time"

	"github.com/keyvend/keyvend/models"
)

// Each limit stands in docs/reference/limits.md.
const (
	personTokenLife = 12 * time.Hour
	invitationLife  = 7 * 24 * time.Hour
	deviceLoginLife = 10 * time.Minute
	resetLife       = 24 * time.Hour
	// ticketLife is for a challenge, a second step, a visit to the provider and an app that is being added.
	ticketLife = 10 * time.Minute

	minPasswordRunes  = 8
	maxPasswordBytes  = 1024
	maxAPIKeysEach    = 100
	maxInvitations    = 100
	maxMembers        = 5000
	maxFactors        = 20
	recoveryCodes     = 10
	maxListedRequests = 5000

	// An account may have maxGuesses wrong codes and confirmations, on all servers together. One is forgotten each guessLife.
	maxGuesses = 10
	guessLife  = 15 * time.Minute

	failedSignInsPerAccount = 10 // in five minutes, from one address
	failedSignInsPerAddress = 50 // in five minutes
	signupsPerAddress       = 60 // an hour
	deviceCodesPerAddress   = 30 // a minute
	concurrentHashes        = 2
)

// Prune deletes the sign-outs, device logins, tickets and links that have run out.
func (a *Auth) Prune(ctx context.Context) error {
	// A server whose clock is behind must not take a signed-out token again.
	const skew = 5 * time.Minute
	db, now := a.core.Write(ctx), a.core.Now()
	return errors.Join(
		// A proxy token can outlast the token that made it by a lease's life.
		db.Where("expires_at < ?", now.Add(-models.MaxLeaseLife-skew)).Delete(&models.RevokedToken{}).Error,
		pruneDeviceLogins(db, now),
		db.Where("expires_at < ?", now.Add(-skew)).Delete(&models.SpentTicket{}).Error,
		db.Where("pending_until < ?", now).Delete(&models.Factor{}).Error,
		db.Where("expires_at < ?", now).Delete(&models.PasswordReset{}).Error,
		db.Where("expires_at < ?", now).Delete(&models.Invitation{}).Error)
}
