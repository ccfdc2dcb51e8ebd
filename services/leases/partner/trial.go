package partner

import (
	"cmp"
	"context"
	"errors"
	"net/http"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/leases/scheduler"
	"github.com/keyvend/keyvend/services/secret"
)

// nobodysWallet is for asking Bankr something where no wallet is meant.
const nobodysWallet = "wlt_keyvendProbe"

// Trial is what Bankr said to a partner key and a wallet.
type Trial struct {
	// WalletID is empty if there was none, and the key was tried alone.
	WalletID string
	// Failure is nil if Bankr accepted them.
	Failure error

	key    secret.Value
	answer error
}

// NoSuchWallet reports whether Bankr itself has said that it knows no such wallet.
func (t *Trial) NoSuchWallet() bool {
	failure, ok := errors.AsType[*bankr.Error](t.answer)
	return ok && failure.Own && failure.Status == http.StatusNotFound
}

// Try asks Bankr about the settings as they would be, and changes nothing. An
// empty key or wallet stands for the one in force. Without any key it returns nil.
func (p *Partner) Try(ctx context.Context, caller core.Caller, key secret.Value, walletID string) (*Trial, error) {
	if err := p.core.Require(ctx, caller, models.RoleAdmin, "test the Bankr settings"); err != nil {
		return nil, err
	}
	_, account, err := p.AccountOf(ctx, caller.OrgID)
	if err != nil {
		return nil, err
	}
	if !key.IsZero() {
		if account.Key, err = cleanKey(key); err != nil {
			return nil, err
		}
	}
	if walletID, err = input.Wallet("default_wallet_id", walletID); err != nil || account.Key.IsZero() {
		return nil, err
	}
	trial := &Trial{WalletID: cmp.Or(walletID, account.DefaultWallet), key: account.Key}
	wallet := bankr.Wallet{ID: cmp.Or(trial.WalletID, nobodysWallet), PartnerKey: account.Key}

	// It waits its turn like a lease, so that a loop cannot use the allowance up.
	turn, err := p.scheduler.Take(ctx, scheduler.Work{Kind: scheduler.Create, OrgID: caller.OrgID, AgentID: caller.ID, WalletID: wallet.ID})
	if err != nil {
		trial.answer, trial.Failure = err, TurnFault(err)
		return trial, nil
	}
	defer turn.End(ctx)
	trial.answer = p.readWallet(ctx, turn, wallet)
	if trial.answer == nil {
		return trial, nil
	}
	if trial.WalletID == "" && trial.NoSuchWallet() {
		// Bankr looks for a wallet only once it has accepted the key.
		trial.answer = nil
	} else {
		trial.Failure = Fault(bankr.AsError(trial.answer), wallet.ID)
	}
	return trial, nil
}

// Note keeps Bankr's word on a key that has been tried, once that is the key in force.
func (p *Partner) Note(ctx context.Context, caller core.Caller, trial *Trial) {
	p.noteVerdict(ctx, caller.OrgID, trial.key, trial.answer)
}
