package vaults

import (
	"errors"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
)

// Each limit stands in docs/reference/limits.md. An agent's share is well below a vault's
// and the organisation's, so that one agent cannot use up either.
const (
	maxSecretsOfOrg   = 50_000
	maxBytesOfOrg     = 256 << 20
	maxSecretsOfAgent = 2_500
	maxBytesOfAgent   = 32 << 20
)

// total is what an organisation, a vault or a writer has stored. The database's triggers keep it.
type total struct{ Secrets, Bytes int64 }

func readTotal(query *gorm.DB, scopeID string) (t total, err error) {
	err = query.Table("secret_totals").Select("secrets, bytes").Where("scope_id = ?", scopeID).Find(&t).Error
	return t, err
}

func (t total) without(row *models.Secret) total {
	return total{t.Secrets - 1, t.Bytes - storedSize(row)}
}

func storedSize(row *models.Secret) int64 { return int64(len(row.SealedValue) + len(row.Metadata)) }

// checkQuota refuses a write that takes its vault, its agent or its organisation
// over a limit. A write that adds nothing passes, so that what is stored can be rotated.
func checkQuota(tx *core.Tx, before, next *models.Secret) error {
	size := storedSize(next)
	grows := size > storedSize(before)
	if !grows && (before.CreatedBy == next.CreatedBy || !tx.Caller.IsAgent()) {
		return nil
	}
	// The vault and the agent are locked already. This lock has writers to different vaults take turns.
	org, orgErr := readTotal(tx.Locked(), tx.Caller.OrgID)
	vault, vaultErr := readTotal(tx.DB, next.VaultID)
	own, ownErr := readTotal(tx.DB, tx.Caller.ID)
	if err := errors.Join(orgErr, vaultErr, ownErr); err != nil {
		return err
	}
	isNew := before.Version == 0
	if !isNew {
		org = org.without(before)
	}
	if before.CreatedBy == tx.Caller.ID {
		own = own.without(before)
	}
	switch {
	case isNew && vault.Secrets >= maxSecretsEach:
		return fault.New(fault.Invalid, "the limit of %d secrets in one vault is reached; remove one first", maxSecretsEach)
	case tx.Caller.IsAgent() && (own.Secrets >= maxSecretsOfAgent || own.Bytes+size > maxBytesOfAgent):
		return fault.New(fault.Invalid, "one agent may store %d secrets or %d MB, and that limit is reached; remove one first", maxSecretsOfAgent, maxBytesOfAgent>>20)
	case grows && (org.Secrets >= maxSecretsOfOrg || org.Bytes+size > maxBytesOfOrg):
		return fault.New(fault.Invalid, "one organisation may store %d secrets or %d MB, and that limit is reached; remove one first", maxSecretsOfOrg, maxBytesOfOrg>>20)
	}
	return nil
}
