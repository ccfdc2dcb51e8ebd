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
	query = query.Model(&models.Approval{})
	if caller.IsAgent() {
		// The cast keeps the database to the agent's index.
		return query.Where("agent_id = ? AND CAST(org_id AS text) = ?", caller.ID, caller.OrgID)
	}
	return caller.Own(query)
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

// Standing is what an agent that waits needs to know of its request.
type Standing struct {
	Status    models.ApprovalStatus `json:"status"`
	ExpiresAt time.Time             `json:"expires_at"`
	// DecisionReason is what the person who decided it wrote, or why it was cancelled.
	DecisionReason string         `json:"decision_reason,omitempty"`
	Outcome        models.Outcome `json:"outcome,omitempty"`
	UnderWay       bool           `json:"under_way,omitempty"`
	Cause          string         `json:"cause,omitempty"`
	TxHash         string         `json:"tx_hash,omitempty"`
}

// Standing is the little of Get that is worth polling.
func (a *Approvals) Standing(ctx context.Context, caller core.Caller, id string) (Standing, error) {
	approval, err := a.Get(ctx, caller, id)
	if err != nil {
		return Standing{}, err
	}
	standing := Standing{
		Status: approval.Status, ExpiresAt: approval.ExpiresAt, DecisionReason: approval.DecisionReason,
		Outcome: approval.Outcome, UnderWay: approval.UnderWay(a.core.Now()), Cause: approval.Cause, TxHash: approval.TxHash,
	}
	// An approval for a single use ends with its window.
	if approval.SingleUse() && approval.GrantedUntil != nil {
		standing.ExpiresAt = *approval.GrantedUntil
	}
	return standing, nil
}

// List returns requests, newest first: by their decision where the status is a
// settled one, and otherwise by when they were asked. An empty status means all.
func (a *Approvals) List(ctx context.Context, caller core.Caller, status models.ApprovalStatus, page core.Page) (found core.Listing[models.Approval], err error) {
	if strings.TrimSpace(string(status)) == "" {
		status = "all"
	}
	status, err = input.Choice("status", status, "all", "denied", Settled,
		models.ApprovalPending, models.ApprovalApproved, models.ApprovalRejected, models.ApprovalExpired, models.ApprovalCancelled)
	if err != nil {
		return found, err
	}
	by := byDecision
	if status == "all" || status == models.ApprovalPending {
		by = byAsking
	}
	db, now := a.core.Read(ctx), a.core.Now()
	parts := withStatus(visibleApprovals(db, caller), status, now, by)
	ids := lookup.Merged(db, parts, "listed_at DESC, id", page)
	found, err = lookup.Page[models.Approval](db.Where("id IN (?)", ids).Order("COALESCE("+by.settled+", "+by.pending+") DESC, id"), page)
	for i := range found.Items {
		showExpiry(&found.Items[i], now)
	}
	return found, err
}

// sorting names the column by which a row is listed, for the rows that are stored as settled and as pending.
type sorting struct{ settled, pending string }

var (
	byAsking = sorting{"created_at", "created_at"}
	// A row that is still stored as pending is among the settled once it has expired.
	byDecision = sorting{"decided_at", "expires_at"}
)

// withStatus splits a filter into queries for one stored status each, which an index has in order.
func withStatus(query *gorm.DB, filter models.ApprovalStatus, now time.Time, by sorting) []*gorm.DB {
	query = query.Session(lookup.NewSession)
	stored := func(status models.ApprovalStatus) *gorm.DB {
		column := by.settled
		if status == models.ApprovalPending {
			column = by.pending
		}
		return query.Select("id, "+column+" AS listed_at").Where("status = ?", status)
	}
	waiting := stored(models.ApprovalPending).Where("expires_at > ?", now)
	expired := []*gorm.DB{stored(models.ApprovalExpired), stored(models.ApprovalPending).Where("expires_at <= ?", now)}
	settled := append(expired, stored(models.ApprovalApproved), stored(models.ApprovalRejected), stored(models.ApprovalCancelled))
	switch filter {
	case "all":
		return append(settled, waiting)
	case Settled:
		return settled
	case models.ApprovalExpired:
		return expired
	case models.ApprovalPending:
		return []*gorm.DB{waiting}
	case "denied":
		return []*gorm.DB{stored(models.ApprovalRejected)}
	}
	return []*gorm.DB{stored(filter)}
}

// PendingCount is the size of the caller's inbox.
func (a *Approvals) PendingCount(ctx context.Context, caller core.Caller) (count int64, err error) {
	err = visibleApprovals(a.core.Read(ctx), caller).Where("status = 'pending' AND expires_at > ?", a.core.Now()).Count(&count).Error
	return count, err
}
