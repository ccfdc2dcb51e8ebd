package orgs

import (
	"cmp"
	"context"
	"strings"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/leases"
	"github.com/keyvend/keyvend/services/leases/partner"
)

const lendingAWallet = "lending a wallet"

// Lend lets an organisation lease from one wallet with the operator's partner key.
// Nobody else can then lease from it, not even the operator.
func (o *Orgs) Lend(ctx context.Context, caller core.Caller, id, walletID string) (none Summary, err error) {
	if err := o.require(ctx, caller); err != nil {
		return none, err
	}
	if walletID, err = input.Wallet("wallet_id", walletID); err != nil || walletID == "" {
		return none, cmp.Or[error](err, fault.New(fault.Invalid, "%s is required", fault.Field("wallet_id")))
	}
	wallet, err := o.partner.ReadWallet(ctx, caller, walletID)
	if err != nil {
		return none, err
	}
	return o.lend(ctx, caller, id, wallet)
}

// LendNew has Bankr make an empty wallet, and lends that.
func (o *Orgs) LendNew(ctx context.Context, caller core.Caller, id string) (none Summary, err error) {
	if err := o.require(ctx, caller); err != nil {
		return none, err
	}
	// Checked first as well, so that Bankr makes no wallet in vain.
	org, err := other(o.core.Read(ctx), caller, id)
	if err != nil {
		return none, err
	}
	if err := partner.RoomToLend(o.core.Read(ctx), org.ID); err != nil {
		return none, err
	}
	if err := access.GuardFundsFirst(ctx, o.core, caller, lendingAWallet); err != nil {
		return none, err
	}
	wallet, err := o.partner.CreateWallet(ctx, caller, "keyvend-lent-"+core.NewID())
	if err != nil {
		return none, err
	}
	return o.lend(ctx, caller, id, wallet)
}

func (o *Orgs) lend(ctx context.Context, caller core.Caller, id string, wallet bankr.ListedWallet) (Summary, error) {
	return o.change(ctx, caller, id, func(tx *core.Tx, org *models.Organization) error {
		// This puts all lending in one order.
		operator, err := lookup.Organization(tx.Locked(), caller.OrgID)
		if err != nil {
			return err
		}
		// Bankr does not say whether the letter case of an id counts.
		lent, err := lookup.One[models.LentWallet](tx.Where("LOWER(wallet_id) = LOWER(?)", wallet.ID))
		switch {
		case err != nil, lent != nil && lent.OrgID == org.ID:
			return err
		case lent != nil:
			return fault.New(fault.Conflict, "the wallet %s is lent to another organisation, and two never share one; take it back first, or lend another", wallet.ID)
		}
		if err := o.requireUnused(tx, operator, org, wallet.ID); err != nil {
			return err
		}
		if err := access.GuardFunds(tx, lendingAWallet); err != nil {
			return err
		}
		if err := o.partner.Lend(tx, org, wallet); err != nil {
			return err
		}
		return audit(tx, "org.wallet_lent", org, models.AuditDetails{WalletID: wallet.ID})
	})
}

// requireUnused refuses a wallet that the operator's agents rely on, or to which anyone but the borrower may still have a key.
func (o *Orgs) requireUnused(tx *core.Tx, operator, borrower *models.Organization, walletID string) error {
	account, err := o.partner.Account(tx.DB, operator)
	if err != nil {
		return err
	}
	if strings.EqualFold(walletID, account.DefaultWallet) {
		return fault.New(fault.Conflict, "%s is the operator's own default wallet, and a wallet that is lent serves nobody else; lend another, or a new one", walletID)
	}
	// A lease is reserved under its agent's lock, so each either sees the lending or is seen by it.
	if err := lookup.LockAll[models.Agent](tx, "org_id = ?", operator.ID); err != nil {
		return err
	}
	agent, err := lookup.One[models.Agent](tx.Where("org_id = ? AND bankr_wallet_id = ? AND is_active", operator.ID, walletID))
	if err != nil {
		return err
	}
	if agent != nil {
		return fault.New(fault.Conflict, "%s is the wallet of agent %q, and a wallet that is lent serves nobody else; deactivate that agent or give it another first", walletID, agent.Name)
	}
	open, err := lookup.Exists(tx.Model(&models.Lease{}).Where("due_at IS NOT NULL AND wallet_id = ? AND org_id <> ?", walletID, borrower.ID))
	if err == nil && open {
		return fault.New(fault.Conflict, "another organisation's keys to the wallet %s are alive, or not yet confirmed dead; try again once they are", walletID)
	}
	return err
}

// TakeBack ends the lending of a wallet, and every lease that rests on it.
func (o *Orgs) TakeBack(ctx context.Context, caller core.Caller, id, walletID string) (Summary, error) {
	return o.change(caller.Stopping(ctx), caller, id, func(tx *core.Tx, org *models.Organization) error {
		walletID, err := input.Wallet("the wallet", walletID)
		if err != nil {
			return err
		}
		// In the order in which leasing takes its locks.
		if err := lookup.LockAll[models.Agent](tx, "org_id = ?", org.ID); err != nil {
			return err
		}
		if err := partner.TakeBack(tx, org.ID, walletID); err != nil {
			return err
		}
		ended, err := leases.EndWithLentWallet(tx, org.ID, walletID)
		if err != nil {
			return err
		}
		if err := o.partner.DropDefault(tx, org, walletID); err != nil {
			return err
		}
		return audit(tx, "org.wallet_taken_back", org, models.AuditDetails{WalletID: walletID, Count: ended})
	})
}
