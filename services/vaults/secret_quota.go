package vaults

import (
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
)

// Each limit stands in docs/limits.md. An agent's share is well below a vault's
// and the organisation's, so that one agent cannot use up either.
const (
	maxSecretsOfOrg   = 50_000
	maxBytesOfOrg     = 256 << 20
	maxSecretsOfAgent = 2_500
	maxBytesOfAgent   = 32 << 20
)

func storedSize(row *models.Secret) int64 { return int64(len(row.SealedValue) + len(row.Metadata)) }

// checkQuota refuses a write that takes its organisation or its agent over a
// limit. A write that adds nothing passes, so that what is stored can be rotated.
func checkQuota(tx *core.Tx, before, next *models.Secret) error {
	grows := storedSize(next) > storedSize(before)
	if !grows && (before.CreatedBy == next.CreatedBy || !tx.Caller.IsAgent()) {
		return nil
	}
	var others struct{ Secrets, Bytes, OwnSecrets, OwnBytes int64 }
	err := tx.Raw(`SELECT COUNT(*) AS secrets, COALESCE(SUM(size), 0) AS bytes, COALESCE(SUM(own), 0) AS own_secrets, COALESCE(SUM(own * size), 0) AS own_bytes
		FROM (SELECT octet_length(sealed_value) + octet_length(metadata) AS size, CASE WHEN secrets.created_by = ? THEN 1 ELSE 0 END AS own
			FROM vaults JOIN secrets ON secrets.vault_id = vaults.id WHERE vaults.org_id = ? AND secrets.id <> ?) AS stored`,
		tx.Caller.ID, tx.Caller.OrgID, next.ID).Scan(&others).Error
	switch size := storedSize(next); {
	case err != nil:
		return err
	case tx.Caller.IsAgent() && (others.OwnSecrets >= maxSecretsOfAgent || others.OwnBytes+size > maxBytesOfAgent):
		return fault.New(fault.Invalid, "one agent may store %d secrets or %d MB, and that limit is reached; remove one first", maxSecretsOfAgent, maxBytesOfAgent>>20)
	case grows && (others.Secrets >= maxSecretsOfOrg || others.Bytes+size > maxBytesOfOrg):
		return fault.New(fault.Invalid, "one organisation may store %d secrets or %d MB, and that limit is reached; remove one first", maxSecretsOfOrg, maxBytesOfOrg>>20)
	}
	return nil
}
