package partner

import (
	"context"
	"errors"
	"net/http"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/secret"
)

// maxLentWallets is for one borrower, and stands in docs/reference/limits.md.
const maxLentWallets = 100

// RuleNotLent marks the refusal of a wallet that is not the organisation's to use.
const RuleNotLent = "wallet_not_lent"

// Wallet is a wallet with the partner key that an organisation may use for it.
type Wallet struct {
	bankr.Wallet
	// Partner is the organisation whose key that is.
	Partner *models.Organization
}

// Wallet is the one gate to a wallet: the one with that id, or else the default. The operator's
// key is never a borrower's own, so nothing else that the borrower does can reach that key.
func (p *Partner) Wallet(query *gorm.DB, org *models.Organization, id string) (Wallet, error) {
	account, err := p.Account(query, org)
	if err != nil {
		return Wallet{}, err
	}
	return p.walletOf(query, org, account, id)
}

func (p *Partner) walletOf(query *gorm.DB, org *models.Organization, account Account, id string) (Wallet, error) {
	own, noWallet := account.Wallet(id)
	wallet := Wallet{own, org}
	lent, err := lookup.One[models.LentWallet](query.Where("wallet_id = ?", wallet.ID))
	switch {
	case err != nil:
		return wallet, err
	case lent != nil && lent.OrgID == org.ID:
		return p.borrowed(query, lent)
	case lent != nil && lent.LenderID == org.ID:
		return wallet, refuseWallet("the wallet %s is lent to another organisation; use another, or an owner can take it back", wallet.ID)
	case lent != nil && noWallet == nil:
		return wallet, notLent(wallet.ID)
	case !account.Key.IsZero():
		return wallet, noWallet
	}
	borrows, err := Borrows(query, org.ID)
	switch {
	case err != nil:
		return wallet, err
	case !borrows && org.Name != "":
		return wallet, errNothingLent
	case !borrows:
		return wallet, noWallet
	case wallet.ID == "":
		return wallet, errNoWalletNamed
	}
	return wallet, notLent(wallet.ID)
}

// errNothingLent is for an organisation that the operator has made, which is not meant to need a key of its own.
var errNothingLent error = fault.New(fault.Invalid, "this organisation has no Bankr partner key, and no wallet is lent to it; ask the operator for one").Under("partner_key")

func notLent(walletID string) error {
	return refuseWallet("the wallet %s is not lent to this organisation; use one that is, or ask the operator", walletID)
}

func refuseWallet(format, walletID string) error {
	return core.RefuseAs("access.denied", "use a wallet", fault.New(fault.Forbidden, format, walletID).Under(RuleNotLent))
}

func (p *Partner) borrowed(query *gorm.DB, lent *models.LentWallet) (Wallet, error) {
	lender, err := lookup.Organization(query, lent.LenderID)
	if err != nil {
		return Wallet{}, err
	}
	account, err := p.Account(query, lender)
	if err == nil && account.Key.IsZero() {
		err = fault.New(fault.Invalid, "the operator, who lends the wallet %s, has no Bankr partner key now; ask them", lent.WalletID).Under("partner_key")
	}
	return Wallet{bankr.Wallet{ID: lent.WalletID, PartnerKey: account.Key}, lender}, err
}

// Borrows reports whether any wallet is lent to an organisation.
func Borrows(query *gorm.DB, orgID string) (bool, error) {
	return lookup.Exists(query.Model(&models.LentWallet{}).Where("org_id = ?", orgID))
}

// Borrowed returns the wallets that are lent to an organisation, oldest first.
func Borrowed(query *gorm.DB, orgID string) (wallets []models.LentWallet, err error) {
	err = query.Where("org_id = ?", orgID).Order("created_at, wallet_id").Find(&wallets).Error
	return wallets, err
}

// KeepLent holds off the taking back of a wallet until a new lease in it is committed, and so can be ended.
func KeepLent(tx *core.Tx, orgID, walletID string) error {
	held, err := lookup.Exists(tx.Clauses(clause.Locking{Strength: "SHARE"}).Model(&models.LentWallet{}).Where("wallet_id = ? AND org_id = ?", walletID, orgID))
	if err == nil && !held {
		return notLent(walletID)
	}
	return err
}

// ReadWallet asks Bankr about one of the operator's wallets.
func (p *Partner) ReadWallet(ctx context.Context, operator core.Caller, walletID string) (wallet bankr.ListedWallet, err error) {
	wallet.ID = walletID
	err = p.callAsPartner(ctx, operator, func(ctx context.Context, key secret.Value) (err error) {
		wallet.EVMAddress, err = p.bankr.WalletAddress(ctx, bankr.Wallet{ID: walletID, PartnerKey: key})
		return err
	})
	failure, fromBankr := errors.AsType[*bankr.Error](err)
	switch {
	case fromBankr && failure.Own && failure.Status == http.StatusNotFound:
		return wallet, fault.New(fault.Invalid, "Bankr knows no wallet %s for the operator's partner key; check the wallet id", walletID)
	case fromBankr:
		return wallet, Fault(failure, walletID)
	}
	return wallet, err
}

// RoomToLend refuses an organisation that borrows as many wallets as it may.
func RoomToLend(query *gorm.DB, orgID string) error {
	return lookup.AtMost(query.Model(&models.LentWallet{}).Where("org_id = ?", orgID), maxLentWallets, "wallets lent to one organisation")
}

// Lend gives a wallet of the caller's to a locked organisation. It becomes the default of one that has none.
func (p *Partner) Lend(tx *core.Tx, borrower *models.Organization, wallet bankr.ListedWallet) error {
	if err := RoomToLend(tx.DB, borrower.ID); err != nil {
		return err
	}
	lent := models.LentWallet{WalletID: wallet.ID, OrgID: borrower.ID, LenderID: tx.Caller.OrgID, EVMAddress: wallet.EVMAddress, CreatedAt: tx.Now}
	if err := tx.Create(&lent).Error; err != nil || borrower.DefaultWalletID != "" {
		return err
	}
	return p.moveDefault(tx, borrower, wallet.ID)
}

// TakeBack ends the lending of a wallet. Its leases must then be ended.
func TakeBack(tx *core.Tx, borrowerID, walletID string) error {
	removed := tx.Where("wallet_id = ? AND org_id = ?", walletID, borrowerID).Delete(&models.LentWallet{})
	if removed.Error == nil && removed.RowsAffected == 0 {
		return fault.New(fault.NotFound, "the wallet %s is not lent to that organisation; check it against the list", walletID)
	}
	return removed.Error
}

// DropDefault is for a wallet that is taken back. No other takes its place as the
// default, since only the borrower can say which agents may reach its other wallets.
func (p *Partner) DropDefault(tx *core.Tx, borrower *models.Organization, walletID string) error {
	if borrower.DefaultWalletID != walletID {
		return nil
	}
	return p.moveDefault(tx, borrower, "")
}

func (p *Partner) moveDefault(tx *core.Tx, org *models.Organization, walletID string) error {
	org.DefaultWalletID, org.BankrUpdatedAt = walletID, &tx.Now
	if err := tx.Select("default_wallet_id", "bankr_updated_at").Updates(org).Error; err != nil {
		return err
	}
	return p.cascade.DefaultWalletChanged.Run(tx, org)
}
