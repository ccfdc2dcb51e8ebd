package partner

import (
	"cmp"
	"errors"
	"net/http"

	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/leases/scheduler"
)

// Fault keeps the cause of Bankr's refusal. It is never a 401, which
// would tell the caller that its own token is bad.
func Fault(failure *bankr.Error, walletID string) error {
	switch {
	case failure.WalletFull():
		return fault.New(fault.Conflict, "the wallet %s is full (%v); revoke a lease, or %s", walletID, failure, fault.GiveOwnWallet)
	case failure.RateLimited():
		return fault.New(fault.RateLimited, "Bankr's rate limit is reached (%v); wait and try again", failure).RetryIn(cmp.Or(failure.RetryAfter, assumedWait))
	case failure.Timeout:
		return fault.New(fault.UpstreamTimeout, "%v; try again", failure)
	case failure.Status == http.StatusUnauthorized:
		refused := fault.New(fault.Upstream, "Bankr refused the partner key (%v); an admin can replace it under Settings", failure)
		if bankr.Dead(failure) {
			return refused.Under(ruleRefused)
		}
		return refused
	case failure.Status == http.StatusNotFound:
		return fault.New(fault.Upstream, "Bankr knows no wallet %s for this partner key (%v); check the wallet id", walletID, failure)
	case failure.Outage():
		return fault.New(fault.Upstream, "%v; try again shortly", failure)
	}
	return fault.New(fault.Upstream, "%v; check the wallet %s and the partner account at Bankr", failure, walletID)
}

// TurnFault explains why a caller gets no turn at Bankr. Other errors pass.
func TurnFault(err error) error {
	busy, ok := errors.AsType[*scheduler.Busy](err)
	if !ok {
		return err
	}
	remedy := "wait and try again, or renew a lease instead of taking a new one"
	if busy.Allowance.Source == scheduler.Learned {
		remedy += "; if Bankr allows more, the operator can set BANKR_PARTNER_CALLS_PER_MINUTE"
	}
	return fault.New(fault.RateLimited, "%v; %s", busy, remedy).RetryIn(busy.Wait)
}
