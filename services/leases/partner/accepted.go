package partner

import (
	"context"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
)

// ruleRefused marks an error that lasts only as long as the verdict does.
const ruleRefused = "partner_key_refused"

func verdictOn(key secret.Value, accepted bool) models.PartnerKeyVerdict {
	return models.VerdictOn(keyring.Fingerprint(key), accepted)
}

// noteVerdict remembers whether Bankr took a partner key, so that no page says that all is well.
func (p *Partner) noteVerdict(ctx context.Context, orgID string, key secret.Value, answer error) {
	isVerdict := answer == nil || bankr.Dead(answer)
	if orgID == "" || !isVerdict {
		return
	}
	verdict, now := verdictOn(key, answer == nil), p.core.Now()
	if last, noted := p.verdicts.Get(orgID, now); noted && last == verdict {
		return
	}
	p.verdicts.Put(orgID, verdict, now)
	differing := p.core.Write(ctx).Model(&models.Organization{}).Where("id = ? AND accepted_partner_key <> ?", orgID, string(verdict))
	if err := differing.Update("accepted_partner_key", string(verdict)).Error; err != nil {
		p.core.Log.WarnContext(ctx, "could not note Bankr's verdict on a partner key", "error", err)
	}
}

// Accepted reports whether Bankr has accepted the partner key that an organisation now uses.
// It had to accept the operator's before a wallet could be lent.
func (p *Partner) Accepted(ctx context.Context, orgID string) (bool, error) {
	if borrows, err := Borrows(p.core.Read(ctx), orgID); err != nil || borrows {
		return borrows, err
	}
	return p.verdictIs(ctx, orgID, true)
}

// Refused reports whether Bankr's last word on that key was a refusal.
func (p *Partner) Refused(ctx context.Context, orgID string) (bool, error) {
	return p.verdictIs(ctx, orgID, false)
}

func (p *Partner) verdictIs(ctx context.Context, orgID string, accepted bool) (bool, error) {
	org, account, err := p.AccountOf(ctx, orgID)
	return err == nil && !account.Key.IsZero() && org.PartnerKeyVerdict == verdictOn(account.Key, accepted), err
}

// StillRefused is an error if Bankr's last word on an organisation's partner key was a refusal.
func (p *Partner) StillRefused(query *gorm.DB, org *models.Organization) error {
	if !org.PartnerKeyVerdict.IsRefusal() {
		return nil
	}
	account, err := p.Account(query, org)
	if err != nil || org.PartnerKeyVerdict != verdictOn(account.Key, false) {
		return err
	}
	return fault.New(fault.Upstream, "Bankr refused the partner key when it was last tried; replace it under Settings, or test it there").Under(ruleRefused)
}
