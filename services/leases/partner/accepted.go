package partner

import (
	"context"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
)

type verdict struct {
	orgID, fingerprint string
	accepted           bool
}

// noteVerdict remembers whether Bankr took a partner key, for the set-up checklist.
func (p *Partner) noteVerdict(ctx context.Context, orgID string, key secret.Value, answer error) {
	v, now := verdict{orgID, keyring.Fingerprint(key), answer == nil}, p.core.Now()
	if _, noted := p.verdicts.Get(v, now); noted || orgID == "" || !v.accepted && !bankr.Dead(answer) {
		return
	}
	p.verdicts.Put(v, true, now)
	condition, value := "accepted_partner_key = ?", ""
	if v.accepted {
		condition, value = "accepted_partner_key <> ?", v.fingerprint
	}
	if err := p.core.Write(ctx).Model(&models.Organization{}).Where("id = ? AND "+condition, orgID, v.fingerprint).Update("accepted_partner_key", value).Error; err != nil {
		p.core.Log.WarnContext(ctx, "could not note Bankr's verdict on a partner key", "error", err)
	}
}

// Accepted reports whether Bankr has accepted the partner key that an organisation now uses.
func (p *Partner) Accepted(ctx context.Context, orgID string) (bool, error) {
	org, account, err := p.AccountOf(ctx, orgID)
	return err == nil && !account.Key.IsZero() && org.AcceptedPartnerKey == keyring.Fingerprint(account.Key), err
}
