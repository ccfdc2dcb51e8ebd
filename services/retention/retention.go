// Package retention deletes old history, where the operator has asked for that.
// It owns no table, and alone may delete closed leases, settled approvals and audit events.
package retention

import (
	"context"
	"database/sql"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// Each limit stands in docs/reference/limits.md.
const (
	// MinDays is longer than any guard looks back.
	MinDays = 30
	// MaxDays keeps the cutoff a date.
	MaxDays = 36_500
	// roundTime is how long one round deletes for. The next goes on.
	roundTime = 10 * time.Second
)

// history is a table, and which of its rows may go that were made before @cutoff.
type history struct{ table, condition string }

// Each leaves the record of a write: its events, and the approval and the key that it had.
// The approval of a policy stays as long as that does.
var histories = []history{
	{"leases", "closed_at < @cutoff AND due_at IS NULL AND purpose NOT IN ('approval', 'spending_rule')"},
	{"approvals", `status IN ('approved', 'rejected', 'expired', 'cancelled') AND COALESCE(granted_until, decided_at, expires_at) < @cutoff
		AND used_at IS NULL AND decision_reason <> @restored AND id NOT IN (SELECT approval_id FROM policies WHERE approval_id IS NOT NULL)`},
	{"audit_events", `action NOT LIKE 'bankr_request.%' AND (resource_type <> 'approval' OR NOT EXISTS (
		SELECT 1 FROM audit_events AS sent WHERE sent.resource_id = audit_events.resource_id AND sent.action = 'bankr_request.sent'))`},
}

// Retention deletes what is older than its days.
type Retention struct {
	core *core.Core
	days int
}

// New makes the service. With zero days it deletes nothing.
func New(c *core.Core, days int) *Retention { return &Retention{c, days} }

// Prune does one round.
func (r *Retention) Prune(ctx context.Context) error {
	if r.days == 0 {
		return nil
	}
	var orgIDs []string
	// In a new order each time, so that one's backlog does not starve the others.
	if err := r.core.Read(ctx).Model(&models.Organization{}).Order("random()").Pluck("id", &orgIDs).Error; err != nil {
		return err
	}
	deadline := time.Now().Add(roundTime)
	for _, orgID := range orgIDs {
		for _, h := range histories {
			if err := r.prune(ctx, h, orgID, deadline); err != nil {
				return err
			}
		}
	}
	return nil
}

// prune finds each batch with a read, so that the writer is held only to delete it.
func (r *Retention) prune(ctx context.Context, h history, orgID string, deadline time.Time) error {
	cutoff := r.core.Now().AddDate(0, 0, -r.days)
	// from steps over the rows that stay.
	for from := time.Unix(0, 0).UTC(); time.Now().Before(deadline); {
		var batch []struct {
			ID        string
			CreatedAt time.Time
		}
		err := r.core.Read(ctx).Table(h.table).Select("id, created_at").
			Where("org_id = @org AND created_at >= @from AND created_at < @cutoff AND "+h.condition,
				sql.Named("org", orgID), sql.Named("from", from), sql.Named("cutoff", cutoff), sql.Named("restored", models.RestoredReason)).
			Order("created_at").Limit(lookup.BatchSize).Scan(&batch).Error
		if err != nil || len(batch) == 0 {
			return err
		}
		ids := make([]string, len(batch))
		for i, row := range batch {
			ids[i] = row.ID
		}
		// With the condition again: a closed lease is reopened if its key turns up.
		err = r.core.Write(ctx).Exec("DELETE FROM "+h.table+" WHERE id IN @ids AND "+h.condition,
			sql.Named("ids", ids), sql.Named("cutoff", cutoff), sql.Named("restored", models.RestoredReason)).Error
		if err != nil {
			return err
		}
		from = batch[len(batch)-1].CreatedAt
	}
	return nil
}
