package services

import (
	"slices"
	"time"

	"github.com/riverqueue/river"

	"github.com/keyvend/keyvend/services/store"
)

// River stores arguments in clear, so they hold only ids.
type (
	// LeaseExpireArgs rings when a lease should expire.
	LeaseExpireArgs struct {
		LeaseID string `json:"lease_id"`
	}
	// LeaseRevokeArgs asks for an ended lease's key to be destroyed.
	LeaseRevokeArgs struct {
		LeaseID string `json:"lease_id"`
	}
	// ApprovalExpireArgs rings when a request has waited too long.
	ApprovalExpireArgs struct {
		ApprovalID string `json:"approval_id"`
	}
	// GrantEndArgs rings when a timed grant should end.
	GrantEndArgs struct {
		PolicyID string `json:"policy_id"`
	}
	// NotifyArgs is one message for the webhook.
	NotifyArgs struct {
		MessageID string `json:"message_id"`
		Topic     Topic  `json:"topic"`
		SubjectID string `json:"subject_id"`
		Count     int    `json:"count,omitempty"`
	}
)

func (LeaseExpireArgs) Kind() string    { return "lease_expire" }
func (LeaseRevokeArgs) Kind() string    { return "lease_revoke" }
func (ApprovalExpireArgs) Kind() string { return "approval_expire" }
func (GrantEndArgs) Kind() string       { return "grant_end" }
func (NotifyArgs) Kind() string         { return "notify" }

// NotifyQueue keeps a slow webhook from delaying revocations.
const NotifyQueue = "notify"

// InsertOpts gives about a day of tries, at the worker's longest back-off.
func (NotifyArgs) InsertOpts() river.InsertOpts {
	return river.InsertOpts{Queue: NotifyQueue, MaxAttempts: 300}
}

// enqueue adds a job that exists only if the transaction commits.
func (tx *txn) enqueue(at time.Time, jobs ...river.JobArgs) error {
	options := &river.InsertOpts{}
	if at.After(tx.now) {
		options.ScheduledAt = at
	}
	for batch := range slices.Chunk(jobs, batchSize) {
		params := make([]river.InsertManyParams, len(batch))
		for i, job := range batch {
			params[i] = river.InsertManyParams{Args: job, InsertOpts: options}
		}
		if _, err := tx.core.queue.InsertManyFastTx(tx.Statement.Context, store.SQLTx(tx.DB), params); err != nil {
			return err
		}
	}
	return nil
}
