package approvals

import (
	"context"
	"strings"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// Settled is the filter for every status but pending.
const Settled models.ApprovalStatus = "settled"

func visibleApprovals(query *gorm.DB, caller core.Caller) *gorm.DB {
	if caller.IsAgent() {
		query = query.Where("agent_id = ?", caller.ID)
	}
	return caller.Own(query.Model(&models.Approval{}))
}

// showExpiry does not wait for the job that records it.
func showExpiry(approval *models.Approval, now time.Time) {
	if approval.Status == models.ApprovalPending && !approval.ExpiresAt.After(now) {
		approval.Status = models.ApprovalExpired
	}
}

// Get returns a request, to a person or to the agent that made it.
func (a *Approvals) Get(ctx context.Context, caller core.Caller, id string) (*models.Approval, error) {
	approval, err := lookup.ByID[models.Approval](visibleApprovals(a.core.Read(ctx), caller), "approval", id)
	if err == nil {
		showExpiry(approval, a.core.Now())
	}
	return approval, err
}

// List returns requests, newest first. An empty status means all.
func (a *Approvals) List(ctx context.Context, caller core.Caller, status models.ApprovalStatus, page core.Page) (found core.Listing[models.Approval], err error) {
	if strings.TrimSpace(string(status)) == "" {
		status = "all"
	}
	status, err = input.Choice("status", status, "all", "denied", Settled,
		models.ApprovalPending, models.ApprovalApproved, models.ApprovalRejected, models.ApprovalExpired, models.ApprovalCancelled)
	if err != nil {
		return found, err
	}
	query := visibleApprovals(a.core.Read(ctx), caller).Order("created_at DESC, id")
	now := a.core.Now()
	switch status {
	case "all":
	case "denied":
		query = query.Where("status = ?", models.ApprovalRejected)
	case models.ApprovalPending:
		query = query.Where("status = 'pending' AND expires_at > ?", now)
	case models.ApprovalExpired:
		query = query.Where("(status = 'expired' OR status = 'pending' AND expires_at <= ?)", now)
	case Settled:
		query = query.Where("(status <> 'pending' OR expires_at <= ?)", now)
	default:
		query = query.Where("status = ?", status)
	}
	found, err = lookup.Page[models.Approval](query, page)
	for i := range found.Items {
		showExpiry(&found.Items[i], now)
	}
	return found, err
}

// PendingCount is the size of the caller's inbox.
func (a *Approvals) PendingCount(ctx context.Context, caller core.Caller) (count int64, err error) {
	err = visibleApprovals(a.core.Read(ctx), caller).Where("status = 'pending' AND expires_at > ?", a.core.Now()).Count(&count).Error
	return count, err
}
