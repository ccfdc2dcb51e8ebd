package partner

import (
	"cmp"
	"context"
	"slices"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/installation"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
)

// Account is the partner key and default wallet that new leases use.
type Account struct {
	Key           secret.Value
	DefaultWallet string
}

// Account gives the settings' key and wallet to the operator's organisation
// alone, so that no other tenant can reach the operator's wallets.
func (p *Partner) Account(query *gorm.DB, org *models.Organization) (Account, error) {
	found := Account{DefaultWallet: org.DefaultWalletID}
	if org.PartnerKeyID == nil || org.DefaultWalletID == "" {
		operator, err := p.operatorOrg(query)
		if err != nil {
			return found, err
		}
		if operator == org.ID {
			found = Account{p.operator.Key, cmp.Or(org.DefaultWalletID, p.operator.DefaultWallet)}
		}
	}
	if org.PartnerKeyID == nil {
		return found, nil
	}
	var row models.PartnerKey
	err := query.Where("id = ?", org.PartnerKeyID).Take(&row).Error
	if err == nil {
		found.Key, err = p.keys.Unseal(row.SealedKey, "partner_keys", row.ID)
	}
	return found, err
}

// AccountOf is Account for an organisation that has not been read yet.
func (p *Partner) AccountOf(ctx context.Context, orgID string) (*models.Organization, Account, error) {
	org, err := lookup.Organization(p.core.Read(ctx), orgID)
	if err != nil {
		return nil, Account{}, err
	}
	found, err := p.Account(p.core.Read(ctx), org)
	return org, found, err
}

// Operator returns the operator's account. Before the set-up, that is the
// settings' alone and the organisation's id is empty.
func (p *Partner) Operator(ctx context.Context) (orgID string, account Account, err error) {
	orgID, err = p.operatorOrg(p.core.Read(ctx))
	if err != nil || orgID == "" {
		return "", p.operator, err
	}
	_, account, err = p.AccountOf(ctx, orgID)
	return orgID, account, err
}

var errNoWalletNamed error = fault.New(fault.Invalid, "no wallet is named; %s", fault.NameWallet).Under("wallet")

// Wallet is the wallet with that id, or else the default one, with the account's own key.
func (a Account) Wallet(id string) (bankr.Wallet, error) {
	wallet := bankr.Wallet{ID: cmp.Or(id, a.DefaultWallet), PartnerKey: a.Key}
	switch {
	case a.Key.IsZero():
		return wallet, fault.New(fault.Invalid, "this organisation has no Bankr partner key; %s", fault.AddPartnerKey).Under("partner_key")
	case wallet.ID == "":
		return wallet, errNoWalletNamed
	}
	return wallet, nil
}

// remember stores a key once and returns its id. The operator's key
// is stored too, so that changing the setting strands no lease.
func (p *Partner) remember(tx *core.Tx, orgID string, key secret.Value) (string, error) {
	row := models.PartnerKey{ID: core.NewID(), OrgID: orgID, Fingerprint: keyring.Fingerprint(key), CreatedAt: tx.Now}
	for {
		var ids []string
		err := tx.Model(&models.PartnerKey{}).Where("org_id = ? AND fingerprint = ?", orgID, row.Fingerprint).Pluck("id", &ids).Error
		if err != nil || len(ids) > 0 {
			return cmp.Or(ids...), err
		}
		if row.SealedKey, err = p.keys.Seal(key, "partner_keys", row.ID); err != nil {
			return "", err
		}
		if err := tx.Clauses(clause.OnConflict{DoNothing: true}).Create(&row).Error; err != nil {
			return "", err
		}
	}
}

// PartnerKeysToTry pairs a wallet with each partner key that may reach it: firstID,
// the current one, the operator's for the operator, then any other that is still kept.
func (p *Partner) PartnerKeysToTry(ctx context.Context, orgID, walletID, firstID string) ([]bankr.Wallet, error) {
	_, current, err := p.AccountOf(ctx, orgID)
	if err != nil {
		return nil, err
	}
	var rows []models.PartnerKey
	if err := p.core.Read(ctx).Where("org_id = ?", orgID).Order("created_at DESC").Find(&rows).Error; err != nil {
		return nil, err
	}
	keys := []secret.Value{{}, current.Key}
	for _, row := range rows {
		key, err := p.keys.Unseal(row.SealedKey, "partner_keys", row.ID)
		if err != nil {
			return nil, err
		}
		keys = append(keys, key)
		if row.ID == firstID {
			keys[0] = key
		}
	}
	// A restored database may hold a key that has since been replaced in the settings.
	if operator, err := p.operatorOrg(p.core.Read(ctx)); err != nil {
		return nil, err
	} else if operator == orgID {
		keys = slices.Insert(keys, 2, p.operator.Key)
	}
	var candidates []bankr.Wallet
	for _, key := range keys {
		known := func(wallet bankr.Wallet) bool { return keyring.Equal(wallet.PartnerKey.Reveal(), key.Reveal()) }
		if !key.IsZero() && !slices.ContainsFunc(candidates, known) {
			candidates = append(candidates, bankr.Wallet{ID: walletID, PartnerKey: key})
		}
	}
	return candidates, nil
}

// Prune deletes each replaced partner key that nothing at Bankr may need. The
// minute covers a lease that read it just before it was replaced.
func (p *Partner) Prune(ctx context.Context) error {
	now := p.core.Now()
	return p.core.Write(ctx).Exec(`DELETE FROM partner_keys WHERE fingerprint <> ?
		AND NOT EXISTS (SELECT 1 FROM organizations o WHERE o.id = partner_keys.org_id AND (o.partner_key_id = partner_keys.id OR o.bankr_updated_at > ?))
		AND NOT EXISTS (SELECT 1 FROM leases l WHERE l.due_at IS NOT NULL AND l.partner_key_id = partner_keys.id)
		AND NOT EXISTS (SELECT 1 FROM wallets w WHERE w.org_id = partner_keys.org_id AND w.doubt_until > ?)
		AND NOT EXISTS (SELECT 1 FROM stray_keys s WHERE s.org_id = partner_keys.org_id AND s.status IN ('suspect', 'revoking'))`,
		keyring.Fingerprint(p.operator.Key), now.Add(-time.Minute), now).Error
}

func (p *Partner) operatorOrg(query *gorm.DB) (string, error) {
	if id := p.operatorID.Load(); id != nil {
		return *id, nil
	}
	id, err := installation.Operator(query)
	if id != "" {
		p.operatorID.Store(&id)
	}
	return id, err
}

// KeyID returns the stored id of the key that an organisation's new leases use.
func (p *Partner) KeyID(tx *core.Tx, org *models.Organization) (string, error) {
	if org.PartnerKeyID != nil {
		return *org.PartnerKeyID, nil
	}
	if id, found := p.remembered.Get(org.ID, tx.Now); found {
		return id, nil
	}
	id, err := p.remember(tx, org.ID, p.operator.Key)
	tx.AfterCommit(func() { p.remembered.Put(org.ID, id, tx.Now) })
	return id, err
}

// Locked reports whether this server has missed a rotation, and so cannot open an
// organisation's partner keys, or those of the operator, who may lend them. It must then leave the work to other servers.
func (p *Partner) Locked(ctx context.Context, orgID string) bool {
	if p.keys.CanSeal() == nil {
		return false
	}
	_, err := p.PartnerKeysToTry(ctx, orgID, "", "")
	if err == nil {
		_, _, err = p.Operator(ctx)
	}
	return err != nil
}
