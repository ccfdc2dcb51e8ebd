package services

import (
	"context"
	"errors"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/keyring"
)

// Prune deletes what has no further use. Leases and audit events are kept.
func (i *Installation) Prune(ctx context.Context) error {
	db, now := i.db.Write(ctx), i.now()
	return errors.Join(
		db.Where("expires_at < ?", now.Add(-clockSlack)).Delete(&models.RevokedToken{}).Error,
		db.Where("expires_at < ?", now).Delete(&models.DeviceLogin{}).Error,
		db.Where("expires_at < ?", now).Delete(&models.Invitation{}).Error,
		db.Where("hour < ?", now.Add(-usageRetention)).Delete(&models.UsageHour{}).Error,
		// A replaced partner key goes once nothing at Bankr may need it. The
		// minute covers a lease that read it just before it was replaced.
		db.Exec(`DELETE FROM partner_keys WHERE fingerprint <> ?
			AND NOT EXISTS (SELECT 1 FROM organizations o WHERE o.id = partner_keys.org_id AND (o.partner_key_id = partner_keys.id OR o.bankr_updated_at > ?))
			AND NOT EXISTS (SELECT 1 FROM leases l WHERE l.due_at IS NOT NULL AND l.partner_key_id = partner_keys.id)
			AND NOT EXISTS (SELECT 1 FROM wallets w WHERE w.org_id = partner_keys.org_id AND w.doubt_until > ?)
			AND NOT EXISTS (SELECT 1 FROM stray_keys s WHERE s.org_id = partner_keys.org_id AND s.`+unsettledStray+`)`,
			keyring.Fingerprint(i.config.PartnerKey), now.Add(-time.Minute), now).Error,
	)
}
