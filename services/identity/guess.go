package identity

import (
	"context"
	"time"

	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
)

// guess runs a check of something short enough to guess. The count is in the person's row, so
// all servers share it, and the row's lock keeps a burst from passing before its first failure is counted.
func (a *Auth) guess(ctx context.Context, caller core.Caller, check func(*core.Tx) (bool, error)) (right bool, err error) {
	err = a.core.Finish(core.Stopping(ctx), caller, func(tx *core.Tx) error {
		user, err := lockSelf(tx)
		if err != nil {
			return err
		}
		tx.Tick()
		owed := max(0, input.Or(user.GuessedUntil, tx.Now).Sub(tx.Now))
		if wait := fault.Wait(owed - (maxGuesses-1)*guessLife); wait > 0 {
			return tooManyGuesses(caller, wait)
		}
		if right, err = check(tx); err != nil || right {
			return err
		}
		return tx.Model(user).Update("guessed_until", tx.Now.Add(owed+guessLife)).Error
	})
	return right, err
}

func tooManyGuesses(caller core.Caller, wait time.Duration) error {
	if caller.HasFactor() {
		return fault.New(fault.RateLimited, "too many wrong codes for this account; try again in %s, or use a passkey or a recovery code", wait).RetryIn(wait)
	}
	return fault.New(fault.RateLimited, "too many wrong passwords or codes for this account; try again in %s", wait).RetryIn(wait)
}
