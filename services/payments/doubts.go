package payments

import (
	"errors"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// doubtLife is how long a write of unknown outcome needs a person.
const doubtLife = 24 * time.Hour

// withState narrows payments to those whose models.Payment.State that is.
func withState(query *gorm.DB, state models.Outcome, now time.Time) *gorm.DB {
	const underWay = "(finished_at IS NULL AND created_at > ?)"
	since := now.Add(-models.AnswerWait)
	switch state {
	case models.OutcomeUnderWay:
		return query.Where("outcome = 'unknown' AND "+underWay, since)
	case models.OutcomeUnknown:
		return query.Where("outcome = 'unknown' AND NOT "+underWay, since)
	default:
		return query.Where("outcome = ?", state)
	}
}

// InDoubt returns the newest writes whose outcome is unknown, and how many there are.
// It leaves out those that a person has checked.
func InDoubt(db *gorm.DB, caller core.Caller, now time.Time, most int, checkedIDs []string) (newest []models.Payment, total int64, err error) {
	recent := caller.Own(db).Model(&models.Payment{}).Where("created_at > ?", now.Add(-doubtLife))
	if len(checkedIDs) > 0 {
		recent = recent.Where("id NOT IN ?", checkedIDs)
	}
	unknown := withState(recent, models.OutcomeUnknown, now).Session(lookup.NewSession)
	err = errors.Join(unknown.Count(&total).Error, unknown.Order("created_at DESC").Limit(most).Find(&newest).Error)
	return newest, total, err
}
