package leases

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/leases/partner"
)

// unreconciledWallet takes the time.
const unreconciledWallet = "(alarm_at <= ? OR hidden_since IS NOT NULL)"

// noteFailure records that a wallet's list cannot be read, and returns when to
// try again: soon at first, and less often the longer it lasts.
func noteFailure(wallet *models.Wallet, failure *bankr.Error, now time.Time) time.Duration {
	wallet.LastError = failure.Error()
	wallet.FailingSince = cmp.Or(wallet.FailingSince, &now)
	// An outage may pass by itself. A refusal needs a person.
	wallet.AlarmAt = new(wallet.FailingSince.Add(overdueAfter))
	if !failure.Outage() {
		wallet.AlarmAt = wallet.FailingSince
	}
	return min(max(now.Sub(*wallet.FailingSince)/4, maxBackoff), reconcileIdle)
}

// needsNoCheck reports whether a wallet that cannot be listed can hold no key of
// ours: it was mistyped, or its organisation has given up its partner key and
// has no lease left. Its next lease brings it back.
func (r *Reconciler) needsNoCheck(ctx context.Context, wallet models.Wallet, failure *bankr.Error) (bool, error) {
	leases := r.core.Read(ctx).Model(&models.Lease{}).Where("wallet_id = ? AND (org_id = ? AND lender_id = '' OR lender_id = ?)", wallet.WalletID, wallet.OrgID, wallet.OrgID)
	switch {
	case wallet.HiddenSince != nil, wallet.DoubtUntil != nil && wallet.DoubtUntil.After(r.core.Now()):
		return false, nil
	case errors.Is(failure, partner.ErrNoKey):
		leases = leases.Where("due_at IS NOT NULL")
	case failure.Status == http.StatusNotFound:
		leases = leases.Where("(due_at IS NOT NULL OR bankr_key_id <> '')")
	default:
		return false, nil
	}
	used, err := lookup.Exists(leases)
	return !used, err
}

// Unreconciled lists the wallets in which a lost key would go unseen, those that
// have failed longest first.
func (o *Oversight) Unreconciled(ctx context.Context, caller core.Caller, page core.Page) (core.Listing[models.Wallet], error) {
	if err := o.core.Require(ctx, caller, models.RoleViewer, "see unreconciled wallets"); err != nil {
		return core.Listing[models.Wallet]{}, err
	}
	return lookup.Page[models.Wallet](caller.Own(o.core.Read(ctx)).Where(unreconciledWallet, o.core.Now()).Order("COALESCE(hidden_since, failing_since), wallet_id"), page)
}

// ForgetWallet stops checking a wallet that cannot be listed, on an owner's word
// that it holds no key of ours. A lease or a setting that names it brings it back.
// Of a wallet whose list was too short, only that doubt is forgotten.
func (o *Oversight) ForgetWallet(ctx context.Context, caller core.Caller, walletID string) error {
	if err := o.core.Require(ctx, caller, models.RoleOwner, "forget a wallet"); err != nil {
		return err
	}
	walletID, err := input.Wallet("the wallet", walletID)
	if err != nil {
		return err
	}
	return o.core.Transact(ctx, caller, func(tx *core.Tx) error {
		forgotten := caller.Own(tx.DB).Model(&models.Wallet{}).Where("wallet_id = ? AND hidden_since IS NOT NULL", walletID).Update("hidden_since", nil)
		if forgotten.Error == nil && forgotten.RowsAffected == 0 {
			forgotten = caller.Own(tx.DB).Where("wallet_id = ? AND failing_since IS NOT NULL", walletID).Delete(&models.Wallet{})
		}
		if forgotten.Error != nil {
			return forgotten.Error
		}
		if forgotten.RowsAffected == 0 {
			return fault.New(fault.NotFound, "%s is not among the wallets that cannot be reconciled; check it against the list", walletID)
		}
		return tx.Audit(core.Event{Action: "wallet.forgotten", ResourceType: "wallet", ResourceID: walletID, Details: models.AuditDetails{WalletID: walletID}})
	})
}
