package bills

import (
	"cmp"
	"slices"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/spend"
)

// dueLease is a lease whose figure should be read.
type dueLease struct {
	ID        string
	CreatedAt time.Time
	// Calls and Settled are as they stand now, and the rest as of its last reading.
	Calls, CallsRead                      int64
	Settled, SettledRead, Billed, Surplus models.Money
	TriedAt                               *time.Time
}

// unread is what it has been charged since its last reading.
func (d *dueLease) unread() models.Money { return d.Settled.Minus(d.SettledRead) }

// urgency puts the biggest spenders first, by our books or by Bankr's. It grows with the square of the
// wait, so that a lease which looks cheap is not put off for ever.
func (d *dueLease) urgency(now time.Time) int64 {
	cents := int64(d.unread().Plus(d.Surplus)/models.Cent) + 1
	minutes := int64(now.Sub(*cmp.Or(d.TriedAt, &d.CreatedAt)) / time.Minute)
	return cents * minutes * minutes
}

const (
	// What a person spends with a key counts against its lease's own budget alone.
	underABudget = `(l.budget > 0 OR NOT l.key_shown AND (
		EXISTS (SELECT 1 FROM agents WHERE id = l.agent_id AND (daily_budget > 0 OR monthly_budget > 0)) OR
		EXISTS (SELECT 1 FROM org_budgets WHERE org_id = l.org_id AND (daily_budget > 0 OR monthly_budget > 0))))`
	// Only Bankr knows whether a key that was shown is in use.
	inUse = "(l.key_shown OR c.requests > COALESCE(r.calls, 0) OR r.used_at > ?)"
)

// findDue returns as many as this minute's share has room for, the most urgent first.
func findDue(db *gorm.DB, now time.Time) ([]dueLease, error) {
	var recent int64
	err := db.Model(&models.BillReading{}).Where("tried_at > ? AND tried_at <= ?", now.Add(-time.Minute), now.Add(time.Minute)).Count(&recent).Error
	if err != nil || recent >= readingsAMinute {
		return nil, err
	}
	var due []dueLease
	err = db.Table("(?) AS l", access.LiveLeases(db, now).Where("llm_gateway_enabled")).
		Select("l.id, l.created_at, c.requests AS calls, c.spent AS settled, c.billed, r.calls AS calls_read, r.settled AS settled_read, r.surplus, r.tried_at").
		Joins("LEFT JOIN spend_counters AS c ON c.scope_id = l.id AND c.period = ? AND c.model = ''", spend.Bill).
		Joins("LEFT JOIN bill_readings AS r ON r.lease_id = l.id").
		Where("COALESCE(r.tried_at, l.created_at) <= ?", now.Add(-readEvery)).Where(inUse, now.Add(-lag)).Where(underABudget).
		Find(&due).Error
	slices.SortFunc(due, func(a, b dueLease) int { return cmp.Compare(b.urgency(now), a.urgency(now)) })
	return due[:min(len(due), readingsAMinute-int(recent))], err
}
