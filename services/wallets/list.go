package wallets

import (
	"cmp"
	"context"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/leases/partner"
)

// maxNamed is how many of a wallet's agents a list names.
const maxNamed = 5

// Listed is one of the partner's wallets, with the organisation's agents that have it.
type Listed struct {
	bankr.ListedWallet
	IsDefault bool
	// Borrowed is set if the operator lends it to this organisation. LentTo names the borrower, for the operator.
	Borrowed bool
	LentTo   string
	// Agents has the first few of AgentCount, with only their ids and names.
	Agents     []models.Agent
	AgentCount int64
}

// List returns a page of the wallets that the organisation may use. It is for admins, since a person may lease from any wallet whose id they know.
func (w *Wallets) List(ctx context.Context, caller core.Caller, page core.Page) (found core.Listing[Listed], err error) {
	if err := w.core.Require(ctx, caller, models.RoleAdmin, "list the partner's wallets"); err != nil {
		return found, err
	}
	if page.Limit, err = input.InRange("limit", cmp.Or(page.Limit, bankr.MaxWalletsAPage), 1, bankr.MaxWalletsAPage); err != nil {
		return found, err
	}
	if page.Offset < 0 {
		return found, fault.New(fault.Invalid, "offset must not be negative")
	}
	if found, err = w.reachable(ctx, caller, page); err != nil {
		return found, err
	}
	db := w.core.Read(ctx)
	defaultID, err := w.leases.WalletIfAny(db, &models.Agent{OrgID: caller.OrgID})
	if err != nil {
		return found, err
	}
	for i := range found.Items {
		listed := &found.Items[i]
		listed.IsDefault = listed.ID == defaultID
		agents := agentsWith(db, caller.OrgID, listed.ID, defaultID)
		err := cmp.Or(
			agents.Count(&listed.AgentCount).Error,
			agents.Select("id", "name").Order("folded_name").Limit(maxNamed).Find(&listed.Agents).Error,
			db.Model(&models.LentWallet{}).Joins("JOIN organizations AS o ON o.id = lent_wallets.org_id").Select("COALESCE(NULLIF(o.name, ''), CAST(o.id AS text))").
				Where("wallet_id = ? AND lender_id = ?", listed.ID, caller.OrgID).Scan(&listed.LentTo).Error)
		if err != nil {
			return found, err
		}
	}
	return found, nil
}

// reachable has the wallets that are lent to an organisation, and then those of its own partner key.
func (w *Wallets) reachable(ctx context.Context, caller core.Caller, page core.Page) (found core.Listing[Listed], err error) {
	borrowed, borrowedErr := partner.Borrowed(w.core.Read(ctx), caller.OrgID)
	_, account, err := w.partner.AccountOf(ctx, caller.OrgID)
	if err := cmp.Or(borrowedErr, err); err != nil {
		return found, err
	}
	shown, err := lookup.PageOf(borrowed, page)
	for _, lent := range shown.Items {
		found.Items = append(found.Items, Listed{ListedWallet: bankr.ListedWallet{ID: lent.WalletID, EVMAddress: lent.EVMAddress}, Borrowed: true})
	}
	onlyBorrows := len(borrowed) > 0 && account.Key.IsZero()
	rest := core.Page{Limit: page.Limit - len(shown.Items), Offset: max(page.Offset-len(borrowed), 0)}
	if err != nil || onlyBorrows || rest.Limit == 0 {
		found.More = shown.More || !onlyBorrows
		return found, err
	}
	atBankr, total, err := w.partner.ListWallets(ctx, caller, rest)
	for _, wallet := range atBankr {
		found.Items = append(found.Items, Listed{ListedWallet: wallet})
	}
	found.More = len(atBankr) > 0 && rest.Offset+len(atBankr) < total
	return found, err
}
