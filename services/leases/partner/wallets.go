package partner

import (
	"context"
	"errors"
	"net/http"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/leases/scheduler"
	"github.com/keyvend/keyvend/services/secret"
)

// CreateWallet makes one wallet for an idempotencyKey, however often it is asked. It asks for no key with it.
func (p *Partner) CreateWallet(ctx context.Context, person core.Caller, idempotencyKey string) (made bankr.ListedWallet, err error) {
	err = p.callAsPartner(ctx, person, func(ctx context.Context, key secret.Value) (err error) {
		made, err = p.bankr.CreateWallet(ctx, key, idempotencyKey)
		return err
	})
	return made, provisioningFault("make a wallet", err)
}

// ListWallets returns a page of the partner's wallets, and how many it has in all.
func (p *Partner) ListWallets(ctx context.Context, person core.Caller, page core.Page) (wallets []bankr.ListedWallet, total int, err error) {
	err = p.callAsPartner(ctx, person, func(ctx context.Context, key secret.Value) (err error) {
		wallets, total, err = p.bankr.ListWallets(ctx, key, page.Limit, page.Offset)
		return err
	})
	return wallets, total, provisioningFault("list the wallets", err)
}

var errOnlyBorrows = fault.New(fault.Invalid, "this organisation has only the wallets that the operator lends it; ask the operator for another")

// callAsPartner makes a person's call with their organisation's own partner key. It waits its turn like
// a lease, so that a loop cannot use the allowance up.
func (p *Partner) callAsPartner(ctx context.Context, person core.Caller, send func(context.Context, secret.Value) error) error {
	_, account, err := p.AccountOf(ctx, person.OrgID)
	if err != nil {
		return err
	}
	wallet, err := account.Wallet(nobodysWallet)
	if err != nil {
		if borrows, _ := Borrows(p.core.Read(ctx), person.OrgID); borrows {
			return errOnlyBorrows
		}
		return err
	}
	turn, err := p.scheduler.Take(ctx, scheduler.Work{Kind: scheduler.Create, OrgID: person.OrgID, AgentID: person.ID, WalletID: wallet.ID})
	if err != nil {
		return TurnFault(err)
	}
	defer turn.End(ctx)
	return p.call(ctx, turn, "", wallet, CreateTimeout, func(ctx context.Context) error { return send(ctx, account.Key) })
}

// provisioningFault explains Bankr's failure. Other errors pass.
func provisioningFault(to string, err error) error {
	failure, fromBankr := errors.AsType[*bankr.Error](err)
	if !fromBankr {
		return err
	}
	if failure.Outage() || failure.Status == http.StatusUnauthorized {
		return Fault(failure, "")
	}
	return fault.New(fault.Upstream, "Bankr refused to %s (%v); check at Bankr that the partner account may provision wallets, and that its quota is not used up", to, failure)
}

// Portfolio reads what the wallet of a leased key holds.
func (p *Partner) Portfolio(ctx context.Context, turn *scheduler.Turn, key secret.Value) (held bankr.Portfolio, err error) {
	ctx, cancel := context.WithTimeout(ctx, CreateTimeout)
	defer cancel()
	err = turn.Call(ctx, func(ctx context.Context) (err error) {
		held, err = p.bankr.Portfolio(ctx, key)
		return err
	})
	return held, err
}

// Credits reads its LLM credits at the gateway, which has an allowance of its own.
func (p *Partner) Credits(ctx context.Context, key secret.Value) (models.Money, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	return p.bankr.Credits(ctx, key)
}
