package leases

import (
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
)

// EndSpent ends leases whose budget is spent. Shroud goes on refusing their
// calls until they would have expired.
func EndSpent(tx *core.Tx, ids []string) error {
	_, err := endLeasesWhere(tx, models.EndBudgetSpent, "id IN ?", ids)
	return err
}

// clearSpent has revoking such a lease do what it does to any other: let the agent's calls use another key.
func clearSpent(tx *core.Tx, lease *models.Lease) error {
	if lease.EndReason != models.EndBudgetSpent || !lease.ExpiresAt.After(tx.Now) {
		return nil
	}
	tx.Changed(lease.AgentID)
	return tx.Model(lease).Update("expires_at", tx.Now).Error
}
