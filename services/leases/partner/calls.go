package partner

import (
	"cmp"
	"context"
	"net/http"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/secret"
)

// CreateKey makes a key. Unless the error is a refusal, one may exist anyway.
func (p *Partner) CreateKey(ctx context.Context, wallet bankr.Wallet, name string, may models.KeyPermissions) (bankr.NewKey, error) {
	ctx, cancel := context.WithTimeout(ctx, CreateTimeout)
	defer cancel()
	return p.bankr.CreateKey(ctx, wallet, name, may)
}

// CheckWallet confirms that a partner key can see a wallet.
func (p *Partner) CheckWallet(ctx context.Context, wallet bankr.Wallet) error {
	ctx, cancel := context.WithTimeout(ctx, CreateTimeout)
	defer cancel()
	if err := p.bankr.CheckWallet(ctx, wallet); err != nil {
		return Fault(bankr.AsError(err), wallet.ID)
	}
	return nil
}

// GatewayRefuses tries a key at the gateway and reports whether it got 401.
func (p *Partner) GatewayRefuses(ctx context.Context, key secret.Value) (bool, error) {
	ctx, cancel := context.WithTimeout(ctx, CallTimeout)
	defer cancel()
	return p.bankr.GatewayRefuses(ctx, key)
}

// ListKeys returns a wallet's keys and the way that reached them.
func (p *Partner) ListKeys(ctx context.Context, ways []bankr.Wallet) (bankr.Wallet, []bankr.ListedKey, error) {
	var first error
	for _, way := range ways {
		call, cancel := context.WithTimeout(ctx, CallTimeout)
		keys, err := p.bankr.ListKeys(call, way)
		cancel()
		if err == nil || bankr.AsError(err).Outage() {
			return way, keys, err
		}
		first = cmp.Or(first, err)
	}
	return bankr.Wallet{}, nil, cmp.Or(first, errNoPartnerKey)
}

var errNoPartnerKey error = &bankr.Error{Status: http.StatusUnauthorized, Message: "the organisation has no partner key"}

// RevokeKey tries each partner key until one is accepted.
func (p *Partner) RevokeKey(ctx context.Context, ways []bankr.Wallet, keyID string) error {
	refused := errNoPartnerKey
	for _, way := range ways {
		call, cancel := context.WithTimeout(ctx, CallTimeout)
		err := p.bankr.RevokeKey(call, way, keyID)
		cancel()
		if err == nil || bankr.AsError(err).Outage() {
			return err
		}
		// A dead partner key says less about the key than any other answer.
		if bankr.AsError(refused).Status == http.StatusUnauthorized {
			refused = err
		}
	}
	return refused
}

// Fault keeps the cause of Bankr's refusal. It is never a 401, which
// would tell the caller that its own token is bad.
func Fault(failure *bankr.Error, walletID string) error {
	switch {
	case failure.WalletFull():
		return fault.New(fault.Conflict, "the wallet %s is full (%v); revoke a lease, or give the agent a wallet of its own with bankr_wallet_id", walletID, failure)
	case failure.Status == http.StatusTooManyRequests:
		return fault.New(fault.RateLimited, "Bankr's rate limit is reached (%v); wait and try again", failure).RetryIn(cmp.Or(failure.RetryAfter, assumedWait))
	case failure.Timeout:
		return fault.New(fault.UpstreamTimeout, "%v; try again", failure)
	case failure.Status == http.StatusUnauthorized:
		return fault.New(fault.Upstream, "Bankr refused the partner key (%v); an admin can replace it under Settings", failure)
	case failure.Status == http.StatusNotFound:
		return fault.New(fault.Upstream, "Bankr knows no wallet %s for this partner key (%v); check the wallet id", walletID, failure)
	case failure.Outage():
		return fault.New(fault.Upstream, "%v; try again shortly", failure)
	}
	return fault.New(fault.Upstream, "%v; check the wallet %s and the partner account at Bankr", failure, walletID)
}
