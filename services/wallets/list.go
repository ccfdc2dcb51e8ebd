package wallets

import (
	"cmp"
	"context"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
)

// maxNamed is how many of a wallet's agents a list names.
const maxNamed = 5

// Listed is one of the partner's wallets, with the organisation's agents that have it.
type Listed struct {
	bankr.ListedWallet
	IsDefault bool
	// Agents has the first few of AgentCount, with only their ids and names.
	Agents     []models.Agent
	AgentCount int64
}

// List asks Bankr for a page of the partner's wallets. It is for admins, since a person may lease from any wallet whose id they know.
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
	atBankr, total, err := w.partner.ListWallets(ctx, caller, page)
	if err != nil {
		return found, err
	}
	db := w.core.Read(ctx)
	defaultID, err := w.leases.WalletIfAny(db, &models.Agent{OrgID: caller.OrgID})
	if err != nil {
		return found, err
	}
	found.More = len(atBankr) > 0 && page.Offset+len(atBankr) < total
	for _, wallet := range atBankr {
		listed := Listed{ListedWallet: wallet, IsDefault: wallet.ID == defaultID}
		agents := agentsWith(db, caller.OrgID, wallet.ID, defaultID)
		if err := cmp.Or(agents.Count(&listed.AgentCount).Error, agents.Select("id", "name").Order("folded_name").Limit(maxNamed).Find(&listed.Agents).Error); err != nil {
			return found, err
		}
		found.Items = append(found.Items, listed)
	}
	return found, nil
}
