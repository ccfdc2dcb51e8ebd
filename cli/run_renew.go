package cli

import (
	"context"
	"errors"
	"time"

	"github.com/keyvend/keyvend/client"
)

const (
	// stoppedAtExpiry is the status that timeout(1) gives too.
	stoppedAtExpiry = exitCode(124)
	// askAgainAfter is for a lease that has ended by this machine's clock, and not yet by the server's.
	askAgainAfter = 2 * time.Second
)

// announceEnd is silent with a server that is too old to say.
func (t task) announceEnd(end time.Time) {
	if end.IsZero() {
		return
	}
	then := "the command's calls will then get 401, unless --stop-at-expiry stops it"
	if t.stopAtExpiry {
		then = "the command will then be stopped"
	}
	warn("the lease ends by %s, in %s; %s", showTime(end), time.Until(end).Round(time.Second), then)
}

// keepRenewing returns once the lease has ended, or ctx has. It leaves room for two renewals in a row to fail.
func (t task) keepRenewing(ctx context.Context) (ended bool) {
	life := time.Duration(t.seconds) * time.Second
	expiry, renewedAt, isFinal := t.expiresAt, t.began, false
	for {
		wait := life / 4
		if left := time.Until(expiry); left > 0 {
			wait = min(wait, left)
		} else if isFinal {
			wait = min(wait, askAgainAfter)
		}
		if !rest(ctx, wait) {
			return false
		}
		lease, err := t.renewUpTo(ctx, t.agentID, t.leaseID, t.seconds)
		if err == nil {
			isFinal = lease.ExpiresAt.Equal(expiry)
			expiry, renewedAt = lease.ExpiresAt, time.Now()
			continue
		}
		if ctx.Err() != nil {
			return false
		}
		// Without the server's word, only time that was measured here counts, since the clocks may differ.
		refusedPastExpiry := !mayPass(err) && !time.Now().Before(expiry)
		if errors.Is(err, client.ErrConflict) || refusedPastExpiry || time.Since(renewedAt) >= life {
			return true
		}
		warn("could not renew the lease: %v", err)
	}
}
