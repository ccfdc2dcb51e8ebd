package services

import (
	"cmp"
	"context"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/secret"
)

// BankrConfig manages an organisation's partner key and default wallet.
type BankrConfig struct{ *core }

// BankrSettings is all that may be shown of them.
type BankrSettings struct {
	// Configured means that the organisation has stored a key of its own.
	Configured       bool
	UsingOperatorKey bool
	PartnerKeyPrefix string
	DefaultWalletID  string
	UpdatedAt        *time.Time
}

// BankrInput replaces the partner key, and the default wallet if it is set.
type BankrInput struct {
	PartnerKey      secret.Value     `json:"partner_key"`
	DefaultWalletID Optional[string] `json:"default_wallet_id"`
}

const changeBankrSettings = "change the Bankr settings"

// Get returns the settings in force.
func (b *BankrConfig) Get(ctx context.Context, caller Caller) (BankrSettings, error) {
	if err := b.require(ctx, caller, models.RoleMember, "read the Bankr settings"); err != nil {
		return BankrSettings{}, err
	}
	org, account, err := b.accountOf(ctx, caller.OrgID)
	if err != nil {
		return BankrSettings{}, err
	}
	settings := BankrSettings{Configured: org.PartnerKeyID != nil, DefaultWalletID: account.defaultWallet, UpdatedAt: org.BankrUpdatedAt}
	if !account.key.IsZero() {
		settings.UsingOperatorKey, settings.PartnerKeyPrefix = !settings.Configured, bankr.PartnerKeyPrefix(account.key)
	}
	return settings, nil
}

// Set stores a partner key. The one before it is kept for its open leases.
func (b *BankrConfig) Set(ctx context.Context, caller Caller, in BankrInput) error {
	return b.change(ctx, caller, "bankr_config.updated", func(tx *txn, org *models.Organization) error {
		key, err := bankr.CleanPartnerKey(in.PartnerKey)
		if err != nil {
			return fault.New(fault.Invalid, "partner_key %v", err)
		}
		if in.DefaultWalletID.Set {
			if org.DefaultWalletID, err = cleanWallet("default_wallet_id", in.DefaultWalletID.Value); err != nil {
				return err
			}
		}
		id, err := tx.rememberPartnerKey(org.ID, key)
		org.PartnerKeyID = &id
		return err
	})
}

// SetDefaultWallet changes the wallet alone, since the key cannot be read back.
func (b *BankrConfig) SetDefaultWallet(ctx context.Context, caller Caller, walletID string) error {
	return b.change(ctx, caller, "bankr_config.updated", func(_ *txn, org *models.Organization) (err error) {
		org.DefaultWalletID, err = cleanWallet("default_wallet_id", walletID)
		return err
	})
}

// Remove stops new leases under the organisation's own key.
func (b *BankrConfig) Remove(ctx context.Context, caller Caller) error {
	return b.change(ctx, caller, "bankr_config.deleted", func(_ *txn, org *models.Organization) error {
		org.PartnerKeyID, org.DefaultWalletID = nil, ""
		return nil
	})
}

func (b *BankrConfig) change(ctx context.Context, caller Caller, action string, change func(*txn, *models.Organization) error) error {
	if err := b.require(ctx, caller, models.RoleAdmin, changeBankrSettings); err != nil {
		return err
	}
	return b.transact(ctx, caller, func(tx *txn) error {
		org, err := organization(tx.locked(), caller.OrgID)
		if err != nil {
			return err
		}
		if err := change(tx, org); err != nil {
			return err
		}
		org.BankrUpdatedAt = &tx.now
		if err := tx.Save(org).Error; err != nil {
			return err
		}
		return tx.audit(event{action: action, resourceType: "organization", resourceID: org.ID, details: models.AuditDetails{WalletID: org.DefaultWalletID}})
	})
}

// Test asks Bankr whether the partner key can see the default wallet.
func (b *BankrConfig) Test(ctx context.Context, caller Caller) (walletID string, err error) {
	if err := b.require(ctx, caller, models.RoleAdmin, "test the Bankr settings"); err != nil {
		return "", err
	}
	_, account, err := b.accountOf(ctx, caller.OrgID)
	if err != nil {
		return "", err
	}
	if err := cmp.Or(account.needKey(), needWallet(account.defaultWallet)); err != nil {
		return "", err
	}
	ctx, cancel := context.WithTimeout(ctx, createTimeout)
	defer cancel()
	if err := b.bankr.CheckWallet(ctx, bankr.Wallet{ID: account.defaultWallet, PartnerKey: account.key}); err != nil {
		return "", bankrFault(bankr.AsError(err), account.defaultWallet)
	}
	return account.defaultWallet, nil
}
