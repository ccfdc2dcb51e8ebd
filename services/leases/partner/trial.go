package partner

import (
	"cmp"
	"context"
	"errors"
	"net/http"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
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

	key secret.Value
	// partnerID is the organisation whose key that is.
	partnerID string
	answer    error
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
	org, account, err := p.AccountOf(ctx, caller.OrgID)
	if err != nil {
		return nil, err
	}
	if !key.IsZero() {
		if account.Key, err = cleanKey(key); err != nil {
			return nil, err
		}
	}
	if walletID, err = input.Wallet("default_wallet_id", walletID); err != nil {
		return nil, err
	}
	reached, err := p.walletOf(p.core.Read(ctx), org, account, walletID)
	if err != nil && !fault.Is(err, fault.Invalid) {
		return nil, p.core.AuditRefusal(ctx, caller, err)
	}
	if !key.IsZero() && err == nil && reached.Partner.ID != org.ID {
		// A lent wallet would say nothing about the organisation's own key.
		reached = Wallet{bankr.Wallet{PartnerKey: account.Key}, org}
	}
	if reached.PartnerKey.IsZero() {
		return nil, nil
	}
	trial := &Trial{WalletID: reached.ID, key: reached.PartnerKey, partnerID: reached.Partner.ID}
	wallet := bankr.Wallet{ID: cmp.Or(trial.WalletID, nobodysWallet), PartnerKey: reached.PartnerKey}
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
func (p *Partner) Note(ctx context.Context, trial *Trial) {
	p.noteVerdict(ctx, trial.partnerID, trial.key, trial.answer)
}
