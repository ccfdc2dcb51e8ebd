package access

import (
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
)

// LiveLeases narrows a query to the leases whose keys may be used now.
func LiveLeases(query *gorm.DB, now time.Time) *gorm.DB {
	return query.Model(&models.Lease{}).Where("due_at IS NOT NULL AND status = 'active' AND expires_at > ?", now)
}

// SpentLeases selects those that were revoked for their budget, and would otherwise still be live.
func SpentLeases(query *gorm.DB, now time.Time) *gorm.DB {
	return query.Model(&models.Lease{}).Where("end_reason = 'budget_spent' AND expires_at > ?", now)
}

// VisibleLeaseIDs returns the ids of those among some leases that a caller may see.
func VisibleLeaseIDs(caller core.Caller, leases []models.Lease) (ids []string) {
	for _, lease := range leases {
		if lease.OrgID == caller.OrgID && (!caller.IsAgent() || lease.AgentID == caller.ID) {
			ids = append(ids, lease.ID)
		}
	}
	return ids
}
