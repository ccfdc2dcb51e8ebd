package services

import (
	"cmp"
	"context"
	"net/http"
	"slices"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
)

// account is the partner key and default wallet that new leases use.
type account struct {
	key           secret.Value
	defaultWallet string
}

// account gives the settings' key and wallet to the operator's organisation
// alone, so that no other tenant can reach the operator's wallets.
func (c *core) account(query *gorm.DB, org *models.Organization) (account, error) {
	found := account{defaultWallet: org.DefaultWalletID}
	if org.PartnerKeyID == nil || org.DefaultWalletID == "" {
		operator, err := isOperator(query, org.ID)
		if err != nil {
			return found, err
		}
		if operator {
			found = account{c.config.PartnerKey, cmp.Or(org.DefaultWalletID, c.config.DefaultWalletID)}
		}
	}
	if org.PartnerKeyID == nil {
		return found, nil
	}
	var row models.PartnerKey
	err := query.Where("id = ?", org.PartnerKeyID).Take(&row).Error
	if err == nil {
		found.key, err = c.keys.Unseal(row.SealedKey, "partner_keys", row.ID)
	}
	return found, err
}

func (c *core) accountOf(ctx context.Context, orgID string) (*models.Organization, account, error) {
	org, err := organization(c.db.Read(ctx), orgID)
	if err != nil {
		return nil, account{}, err
	}
	found, err := c.account(c.db.Read(ctx), org)
	return org, found, err
}

func (a account) needKey() error {
	if a.key.IsZero() {
		return fault.New(fault.Invalid, "this organisation has no Bankr partner key; add one under Settings or with PUT /v1/org/bankr-config, or as the operator set BANKR_PARTNER_KEY")
	}
	return nil
}

func needWallet(id string) error {
	if id == "" {
		return fault.New(fault.Invalid, "no wallet is named; send wallet_id, set the agent's bankr_wallet_id, or set a default wallet under Settings or in BANKR_DEFAULT_WALLET_ID")
	}
	return nil
}

// rememberPartnerKey stores a key once and returns its id. The operator's key
// is stored too, so that changing the setting strands no lease.
func (tx *txn) rememberPartnerKey(orgID string, key secret.Value) (string, error) {
	row := models.PartnerKey{ID: newID(), OrgID: orgID, Fingerprint: keyring.Fingerprint(key), CreatedAt: tx.now}
	for {
		var ids []string
		err := tx.Model(&models.PartnerKey{}).Where("org_id = ? AND fingerprint = ?", orgID, row.Fingerprint).Pluck("id", &ids).Error
		if err != nil || len(ids) > 0 {
			return cmp.Or(ids...), err
		}
		if row.SealedKey, err = tx.core.keys.Seal(key, "partner_keys", row.ID); err != nil {
			return "", err
		}
		if err := tx.Clauses(clause.OnConflict{DoNothing: true}).Create(&row).Error; err != nil {
			return "", err
		}
	}
}

// walletAccess lists the ways to reach a wallet: with the partner key firstID,
// with the current one, then with any other that is still kept.
func (c *core) walletAccess(ctx context.Context, orgID, walletID, firstID string) ([]bankr.Wallet, error) {
	_, current, err := c.accountOf(ctx, orgID)
	if err != nil {
		return nil, err
	}
	var rows []models.PartnerKey
	if err := c.db.Read(ctx).Where("org_id = ?", orgID).Order("created_at DESC").Find(&rows).Error; err != nil {
		return nil, err
	}
	keys := []secret.Value{{}, current.key}
	for _, row := range rows {
		key, err := c.keys.Unseal(row.SealedKey, "partner_keys", row.ID)
		if err != nil {
			return nil, err
		}
		if keys = append(keys, key); row.ID == firstID {
			keys[0] = key
		}
	}
	var ways []bankr.Wallet
	for _, key := range keys {
		known := func(way bankr.Wallet) bool { return keyring.Equal(way.PartnerKey.Reveal(), key.Reveal()) }
		if !key.IsZero() && !slices.ContainsFunc(ways, known) {
			ways = append(ways, bankr.Wallet{ID: walletID, PartnerKey: key})
		}
	}
	return ways, nil
}

// listKeys returns a wallet's keys and the way that reached them.
func (c *core) listKeys(ctx context.Context, ways []bankr.Wallet) (bankr.Wallet, []bankr.ListedKey, error) {
	var first error
	for _, way := range ways {
		call, cancel := context.WithTimeout(ctx, callTimeout)
		keys, err := c.bankr.ListKeys(call, way)
		cancel()
		if err == nil || bankr.AsError(err).Outage() {
			return way, keys, err
		}
		first = cmp.Or(first, err)
	}
	return bankr.Wallet{}, nil, cmp.Or(first, errNoPartnerKey)
}

var errNoPartnerKey error = &bankr.Error{Status: http.StatusUnauthorized, Message: "the organisation has no partner key"}

// bankrFault keeps the cause of Bankr's refusal. It is never a 401, which
// would tell the caller that its own token is bad.
func bankrFault(failure *bankr.Error, walletID string) error {
	switch {
	case failure.WalletFull():
		return fault.New(fault.Conflict, "the wallet %s is full (%v); revoke a lease, or give the agent a wallet of its own with bankr_wallet_id", walletID, failure)
	case failure.Status == http.StatusTooManyRequests:
		return fault.New(fault.RateLimited, "Bankr's rate limit is reached (%v); wait and try again", failure).RetryIn(cmp.Or(failure.RetryAfter, maxBackoff))
	case failure.Timeout:
		return fault.New(fault.UpstreamTimeout, "%v; try again", failure)
	case failure.Status == http.StatusUnauthorized:
		return fault.New(fault.Upstream, "Bankr refused the partner key (%v); an admin can replace it under Settings", failure)
	case failure.Status == http.StatusNotFound:
		return fault.New(fault.Upstream, "Bankr knows no wallet %s for this partner key (%v); check the wallet id", walletID, failure)
	case failure.Outage():
		return fault.New(fault.Upstream, "%v; try again shortly", failure)
	}
	return fault.New(fault.Upstream, "%v; check the wallet %s and the partner account at Bankr", failure, walletID)
}
