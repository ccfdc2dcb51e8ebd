package partner

import (
	"context"
	"strings"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
)

const refusedMark = "!"

type verdict struct {
	orgID, fingerprint string
	accepted           bool
}

// noteVerdict remembers whether Bankr took a partner key, so that no page says that all is well.
func (p *Partner) noteVerdict(ctx context.Context, orgID string, key secret.Value, answer error) {
	v, now := verdict{orgID, keyring.Fingerprint(key), answer == nil}, p.core.Now()
	if _, noted := p.verdicts.Get(v, now); noted || orgID == "" || !v.accepted && !bankr.Dead(answer) {
		return
	}
	p.verdicts.Put(v, true, now)
	value := v.fingerprint
	if !v.accepted {
		value = refusedMark + value
	}
	if err := p.core.Write(ctx).Model(&models.Organization{}).Where("id = ? AND accepted_partner_key <> ?", orgID, value).Update("accepted_partner_key", value).Error; err != nil {
		p.core.Log.WarnContext(ctx, "could not note Bankr's verdict on a partner key", "error", err)
	}
}

// Accepted reports whether Bankr has accepted the partner key that an organisation now uses.
func (p *Partner) Accepted(ctx context.Context, orgID string) (bool, error) {
	org, account, err := p.AccountOf(ctx, orgID)
	return err == nil && !account.Key.IsZero() && org.AcceptedPartnerKey == keyring.Fingerprint(account.Key), err
}

// StillRefused is an error if Bankr's last word on an organisation's partner key was a refusal.
func (p *Partner) StillRefused(query *gorm.DB, org *models.Organization) error {
	if !strings.HasPrefix(org.AcceptedPartnerKey, refusedMark) {
		return nil
	}
	account, err := p.Account(query, org)
	if err != nil || org.AcceptedPartnerKey != refusedMark+keyring.Fingerprint(account.Key) {
		return err
	}
	return fault.New(fault.Upstream, "Bankr refused the partner key when it was last tried; replace it under Settings, or test it there").Under("partner_key_refused")
}
