package approvals

import (
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
)

// pace refuses an agent that has asked too often, however its requests ended,
// and says whether one more is worth a message. It counts rows, so that
// neither a restart nor a second server gives the agent more. An approved request
// for a single use does not count: a person has paced that one.
func (a *Approvals) pace(tx *core.Tx) (announce bool, err error) {
	const day = 24 * time.Hour
	var recent []models.Approval
	err = tx.Select("created_at").Where("agent_id = ? AND created_at > ?", tx.Caller.ID, tx.Now.Add(-day)).
		Where("NOT ("+singleUse+" AND status = ?)", models.ApprovalApproved).
		Order("created_at DESC").Limit(maxRequestsADay).Find(&recent).Error
	if err != nil {
		return false, err
	}
	if len(recent) == maxRequestsADay {
		a.core.NoteRationed(tx.Caller, maxRequestsADay, "requests for approval in 24 hours")
		wait := recent[len(recent)-1].CreatedAt.Add(day).Sub(tx.Now)
		return false, fault.New(fault.RateLimited, "agent %q has made %d requests in 24 hours; try again in %s, or ask an admin",
			tx.Caller.Name, len(recent), fault.Wait(wait)).RetryIn(wait)
	}
	return len(recent) < maxAnnouncedAnHour || tx.Now.Sub(recent[maxAnnouncedAnHour-1].CreatedAt) > time.Hour, nil
}
