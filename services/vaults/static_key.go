package vaults

import (
	"slices"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/rules"
)

// StaticKey finds, still sealed, the key in the first of the agent's vaults that
// has one, or for an agent with none, in the oldest that it may read it in.
func StaticKey(db *gorm.DB, agent *models.Agent, now time.Time) (*models.Secret, error) {
	if agent.RequireLease {
		return nil, nil
	}
	var stored []models.Secret
	err := db.Joins("JOIN vaults ON vaults.id = secrets.vault_id").Where("vaults.org_id = ? AND path = ?", agent.OrgID, rules.StaticKeyPath).
		Order("vaults.created_at").Find(&stored).Error
	if err != nil || len(stored) == 0 {
		return nil, err
	}
	for _, vaultID := range agent.VaultIDs {
		if at := slices.IndexFunc(stored, func(row models.Secret) bool { return row.VaultID == vaultID }); at >= 0 {
			return &stored[at], nil
		}
	}
	if len(agent.VaultIDs) > 0 {
		return nil, nil
	}
	policies, err := access.Policies(db, agent.ID)
	for i, row := range stored {
		if MayUseStaticKey(agent, policies, row.VaultID, now) {
			return &stored[i], nil
		}
	}
	return nil, err
}

// MayUseStaticKey reports whether the proxy may use one vault's key for an agent.
func MayUseStaticKey(agent *models.Agent, policies []models.Policy, vaultID string, now time.Time) bool {
	switch {
	case agent.RequireLease:
		return false
	case len(agent.VaultIDs) > 0:
		return slices.Contains(agent.VaultIDs, vaultID)
	}
	return rules.WithinLimits(agent.Scopes, rules.StaticKeyPath) && rules.Evaluate(policies, vaultID, rules.StaticKeyPath, models.Read, now).Allowed
}
