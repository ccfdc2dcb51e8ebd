package overview

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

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

// inDoubt selects among bankr_request.sent events. No text of an agent's can
// pass for the outcome, since JSON escapes its quotes.
const inDoubt = `COALESCE((SELECT f.details LIKE '%"outcome":"unknown"%' FROM audit_events AS f
	WHERE f.resource_id = sent.resource_id AND f.action = 'bankr_request.finished' ORDER BY f.created_at DESC LIMIT 1), sent.created_at < ?)`

// unknownWrites finds approved writes from their approvals, so that no number
// of other writes can push one out of sight.
func (r *Reader) unknownWrites(ctx context.Context, caller core.Caller) (items []Item, err error) {
	db, now := r.core.Read(ctx), r.core.Now()
	since, overdue := now.Add(-doubtLife), now.Add(-answerWait)
	approvals := caller.Own(db).Model(&models.Approval{}).Select("CAST(id AS text)").
		Where("status = ? AND created_at > ? AND outcome = ? AND used_at > ?", models.ApprovalApproved, since.Add(-approvalLead), models.OutcomeUnknown, since)
	latest := caller.Own(db).Model(&models.AuditEvent{}).Select("resource_id, actor_id, actor_name, details, created_at").
		Where("action = 'bankr_request.sent' AND created_at > ?", since).Order("created_at DESC").Limit(writesSearched)
	var approved, unasked []models.AuditEvent
	err = errors.Join(
		db.Table("audit_events AS sent").Where("resource_id IN (?) AND action = 'bankr_request.sent'", approvals).Where(inDoubt, overdue).Limit(writesSearched).Find(&approved).Error,
		db.Table("(?) AS sent", latest).Where(`details NOT LIKE '%"approval_id":%'`).Where(inDoubt, overdue).Find(&unasked).Error)
	writes := slices.Concat(approved, unasked)
	slices.SortFunc(writes, func(a, b models.AuditEvent) int { return b.CreatedAt.Compare(a.CreatedAt) })
	for _, sent := range writes[:min(len(writes), maxItemsEach)] {
		what := strings.TrimSuffix(sent.Details.Request, ".")
		if what == "" {
			what = "POST " + sent.Details.Path
		}
		items = append(items, Item{
			Kind: WriteUnknown, AgentID: sent.ActorID, AgentName: sent.ActorName, WalletID: sent.Details.WalletID, WriteID: sent.ResourceID, ApprovalID: sent.Details.ApprovalID,
			Message: fmt.Sprintf("The outcome of a write that %s sent at %s is unknown: %s. Funds may have moved; look at the wallet %s before it is sent again.",
				sent.ActorName, sent.CreatedAt.UTC().Format(time.RFC3339), what, sent.Details.WalletID),
		})
	}
	return shortened(items, int64(len(writes)), "write has an unknown outcome", "writes have an unknown outcome"), err
}
