package payments

import (
	"errors"
	"slices"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
)

const (
	// doubtLife is how long a write of unknown outcome needs a person.
	doubtLife = 24 * time.Hour
	// answerWait is how long a write with no outcome is taken to be under way.
	answerWait = 2 * time.Minute
	// approvalLead exceeds the time from asking for an approval to using it.
	approvalLead = 48 * time.Hour
	// writesSearched bounds the search among writes that no person has approved.
	writesSearched = 2000
)

// inDoubt selects among the events of sending. No text of an agent's can
// pass for the outcome, since JSON escapes its quotes.
const inDoubt = `COALESCE((SELECT f.details LIKE '%"outcome":"unknown"%' FROM audit_events AS f
	WHERE f.resource_id = sent.resource_id AND f.action = '` + finishedAction + `' ORDER BY f.created_at DESC LIMIT 1), sent.created_at < ?)`

// InDoubt returns the events of sending whose outcome is unknown, newest first.
// It finds approved writes from their approvals, so that no number of other
// writes can push one out of sight.
func InDoubt(db *gorm.DB, caller core.Caller, now time.Time) ([]models.AuditEvent, error) {
	const wasSent = "action = '" + sentAction + "'"
	since, overdue := now.Add(-doubtLife), now.Add(-answerWait)
	approvalIDs := caller.Own(db).Model(&models.Approval{}).Select("CAST(id AS text)").
		Where("status = ? AND created_at > ? AND outcome = ? AND used_at > ?", models.ApprovalApproved, since.Add(-approvalLead), models.OutcomeUnknown, since)
	latest := caller.Own(db).Model(&models.AuditEvent{}).Select("resource_id, actor_id, actor_name, details, created_at").
		Where(wasSent+" AND created_at > ?", since).Order("created_at DESC").Limit(writesSearched)
	var approved, others []models.AuditEvent
	err := errors.Join(
		db.Table("audit_events AS sent").Where("resource_id IN (?) AND "+wasSent, approvalIDs).Where(inDoubt, overdue).Limit(writesSearched).Find(&approved).Error,
		db.Table("(?) AS sent", latest).Where(`details NOT LIKE '%"approval_id":%'`).Where(inDoubt, overdue).Find(&others).Error)
	writes := slices.Concat(approved, others)
	slices.SortFunc(writes, func(a, b models.AuditEvent) int { return b.CreatedAt.Compare(a.CreatedAt) })
	return writes, err
}
