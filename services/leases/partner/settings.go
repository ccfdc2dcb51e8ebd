package partner

import (
	"context"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/secret"
)

// Settings is all that may be shown of an organisation's partner key and wallet.
type Settings struct {
	// Configured means that the organisation has stored a key of its own.
	Configured       bool
	UsingOperatorKey bool
	PartnerKeyPrefix string
	DefaultWalletID  string
	UpdatedAt        *time.Time
	// LentWalletIDs is the wallets for which it may use the operator's key, of which it is shown nothing.
	LentWalletIDs []string
}

// CanLease reports whether it has a partner key for any wallet.
func (s Settings) CanLease() bool { return s.PartnerKeyPrefix != "" || len(s.LentWalletIDs) > 0 }

// Input replaces the partner key, and the default wallet if it is set.
type Input struct {
	PartnerKey      secret.Value           `json:"partner_key"`
	DefaultWalletID input.Optional[string] `json:"default_wallet_id"`
	Seen            input.Seen             `json:"-"`
}

const (
	changeSettings = "change the Bankr settings"
	maxPartnerKeys = 20
)

// Get returns the settings in force.
func (p *Partner) Get(ctx context.Context, caller core.Caller) (Settings, error) {
	if err := p.core.Require(ctx, caller, models.RoleViewer, "read the Bankr settings"); err != nil {
		return Settings{}, err
	}
	org, account, err := p.AccountOf(ctx, caller.OrgID)
	if err != nil {
		return Settings{}, err
	}
	settings := Settings{Configured: org.PartnerKeyID != nil, DefaultWalletID: account.DefaultWallet, UpdatedAt: org.BankrUpdatedAt, LentWalletIDs: []string{}}
	if !account.Key.IsZero() {
		settings.PartnerKeyPrefix = shape.PartnerKeyPrefix(account.Key)
	}
	borrowed, err := Borrowed(p.core.Read(ctx), org.ID)
	for _, wallet := range borrowed {
		settings.LentWalletIDs = append(settings.LentWalletIDs, wallet.WalletID)
	}
	settings.UsingOperatorKey = settings.CanLease() && !settings.Configured
	return settings, err
}

func cleanKey(typed secret.Value) (secret.Value, error) {
	key, err := shape.PartnerKey(typed)
	if err != nil {
		return key, fault.New(fault.Invalid, "%s %v", fault.Field("partner_key"), err)
	}
	return key, nil
}

// Set stores a partner key. The one before it is kept for its open leases. A borrower may send only its default wallet.
func (p *Partner) Set(ctx context.Context, caller core.Caller, in Input) error {
	borrows, err := Borrows(p.core.Read(ctx), caller.OrgID)
	if err != nil {
		return err
	}
	if borrows && in.PartnerKey.IsZero() && in.DefaultWalletID.Set {
		return p.SetDefaultWallet(ctx, caller, in.DefaultWalletID.Value, in.Seen)
	}
	return p.change(ctx, caller, "bankr_config.updated", in.Seen, func(tx *core.Tx, org *models.Organization) error {
		key, err := cleanKey(in.PartnerKey)
		if err != nil {
			return err
		}
		if in.DefaultWalletID.Set {
			if org.DefaultWalletID, err = input.Wallet("default_wallet_id", in.DefaultWalletID.Value); err != nil {
				return err
			}
		}
		id, err := p.remember(tx, org.ID, key)
		org.PartnerKeyID = &id
		if err != nil {
			return err
		}
		// Each may cost a call whenever a wallet refuses the others.
		kept := tx.Model(&models.PartnerKey{}).Where("org_id = ? AND id <> ?", org.ID, id)
		if err := lookup.AtMost(kept, maxPartnerKeys, "partner keys"); fault.Is(err, fault.Invalid) {
			return fault.New(fault.Conflict, "%d replaced partner keys are still kept for their leases; revoke those leases, and try again in 5 minutes", maxPartnerKeys)
		} else if err != nil {
			return err
		}
		return p.cascade.PartnerKeyStored.Run(tx, org)
	})
}

// SetDefaultWallet changes the wallet alone, since the key cannot be read back.
func (p *Partner) SetDefaultWallet(ctx context.Context, caller core.Caller, walletID string, seen input.Seen) error {
	return p.change(ctx, caller, "bankr_config.updated", seen, func(tx *core.Tx, org *models.Organization) (err error) {
		if org.DefaultWalletID, err = input.Wallet("default_wallet_id", walletID); err != nil {
			return err
		}
		// A wallet may be named before there is a key for it, but not one that is another's.
		if _, err = p.Wallet(tx.DB, org, ""); fault.Is(err, fault.Invalid) {
			return nil
		}
		return err
	})
}

// RemoveKey stops new leases under the organisation's own key.
func (p *Partner) RemoveKey(ctx context.Context, caller core.Caller) error {
	return p.change(ctx, caller, "bankr_config.deleted", nil, func(_ *core.Tx, org *models.Organization) error {
		org.PartnerKeyID = nil
		return nil
	})
}

// Remove is RemoveKey, and drops the default wallet too.
func (p *Partner) Remove(ctx context.Context, caller core.Caller) error {
	return p.change(ctx, caller, "bankr_config.deleted", nil, func(_ *core.Tx, org *models.Organization) error {
		org.PartnerKeyID, org.DefaultWalletID = nil, ""
		return nil
	})
}

func (p *Partner) change(ctx context.Context, caller core.Caller, action string, seen input.Seen, change func(*core.Tx, *models.Organization) error) error {
	if err := p.core.Require(ctx, caller, models.RoleAdmin, changeSettings); err != nil {
		return err
	}
	return p.core.Transact(ctx, caller, func(tx *core.Tx) error {
		org, err := lookup.Organization(tx.Locked(), caller.OrgID)
		if err != nil {
			return err
		}
		changed := fault.Textf("someone has changed the Bankr settings since you opened the form, so nothing was saved; look at them, and save again if you still mean to")
		if err := seen.CheckVersion(models.Version(org.BankrUpdatedAt), changed); err != nil {
			return err
		}
		wallet, keyID := org.DefaultWalletID, input.Or(org.PartnerKeyID, "")
		if err := change(tx, org); err != nil {
			return err
		}
		if wallet == org.DefaultWalletID && keyID == input.Or(org.PartnerKeyID, "") {
			return nil
		}
		if err := access.GuardFunds(tx, "changing the partner key or the default wallet"); err != nil {
			return err
		}
		org.BankrUpdatedAt = &tx.Now
		if err := tx.Save(org).Error; err != nil {
			return err
		}
		details := models.AuditDetails{WalletID: org.DefaultWalletID, Changes: models.Changes(models.Fields{"default_wallet_id": wallet}, models.Fields{"default_wallet_id": org.DefaultWalletID})}
		if err := tx.Audit(core.Event{Action: action, ResourceType: "organization", ResourceID: org.ID, Details: details}); err != nil || wallet == org.DefaultWalletID {
			return err
		}
		return p.cascade.DefaultWalletChanged.Run(tx, org)
	})
}
