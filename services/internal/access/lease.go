package access

import (
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
)

// LiveLeases narrows a query to the leases whose keys may be used now.
func LiveLeases(query *gorm.DB, now time.Time) *gorm.DB {
	return query.Model(&models.Lease{}).Where("due_at IS NOT NULL AND status = 'active' AND expires_at > ?", now)
}
