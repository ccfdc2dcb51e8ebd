package approvals

import (
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/notify"
)

// announce queues the notice of a request that is about to be stored. Once its
// agent asks too often, a summary stands for it: the first at once, and then one an hour.
func (a *Approvals) announce(tx *core.Tx, approval *models.Approval, recent asked) error {
	anHourAgo := tx.Now.Add(-time.Hour)
	if len(recent) < maxAnnouncedAnHour || recent[maxAnnouncedAnHour-1].Before(anHourAgo) {
		return a.notify.Send(tx, approval.OrgID, notify.Message{Topic: notify.ApprovalRequested, SubjectID: approval.ID})
	}
	// The bound on created_at is for the index.
	last, err := lookup.One[models.Approval](tx.Select("summary_at").
		Where("agent_id = ? AND created_at > ? AND summary_at > ?", approval.AgentID, anHourAgo.Add(-time.Hour), anHourAgo).Order("summary_at DESC"))
	summary := notify.Message{Topic: notify.ApprovalSummary, SubjectID: approval.AgentID}
	switch {
	case err != nil:
		return err
	case last == nil:
		approval.SummaryAt = new(tx.Now)
	case last.SummaryAt.After(tx.Now):
		// That one is still to come.
		return nil
	default:
		summary.Due = last.SummaryAt.Add(time.Hour).UTC()
		approval.SummaryAt = &summary.Due
	}
	return a.notify.Send(tx, approval.OrgID, summary)
}
