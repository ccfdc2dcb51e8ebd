package bills

import (
	"context"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/spend"
)

// Statement is a lease's books beside Bankr's. It is charged Settled plus Adjustment.
type Statement struct {
	LeaseID                     string
	Settled, Billed, Adjustment models.Money
	ReadAt                      time.Time
}

// OfLeases returns a Statement for each of some leases that the caller has listed, if Bankr's figure has been read.
func (b *Bills) OfLeases(ctx context.Context, caller core.Caller, listed []models.Lease) (map[string]*Statement, error) {
	var found []Statement
	err := b.core.Read(ctx).Table("bill_readings AS r").Select("r.lease_id, r.read_at, c.spent AS settled, c.billed, c.adjustment").
		Joins("JOIN spend_counters AS c ON c.scope_id = r.lease_id AND c.period = ? AND c.model = ''", spend.Bill).
		Where("r.lease_id IN ? AND r.read_at IS NOT NULL", access.VisibleLeaseIDs(caller, listed)).Find(&found).Error
	byLease := map[string]*Statement{}
	for i := range found {
		byLease[found[i].LeaseID] = &found[i]
	}
	return byLease, err
}

// failuresToReport lets a short outage pass.
const failuresToReport = 3

// Unread is a live lease whose figure Bankr keeps failing to give.
type Unread struct {
	AgentID, AgentName, LastError string
}

// FindUnread returns an organisation's, the longest failing first.
func FindUnread(db *gorm.DB, orgID string, now time.Time) (unread []Unread, err error) {
	err = db.Table("(?) AS l", access.LiveLeases(db, now).Where("org_id = ?", orgID)).Select("l.agent_id, l.agent_name, r.last_error").
		Joins("JOIN bill_readings AS r ON r.lease_id = l.id").
		Where("r.failures >= ? AND r.tried_at > ?", failuresToReport, now.Add(-time.Hour)).Order("r.failures DESC").Find(&unread).Error
	return unread, err
}
