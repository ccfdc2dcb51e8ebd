package core

import (
	"slices"
	"time"

	"github.com/riverqueue/river"

	"github.com/keyvend/keyvend/services/store"
)

// jobsAtOnce keeps a statement within both databases' limits on parameters.
const jobsAtOnce = 200

// Enqueue adds jobs that exist only if the transaction commits. River stores
// their arguments in clear, so those hold only ids.
func (tx *Tx) Enqueue(at time.Time, jobs ...river.JobArgs) error {
	options := &river.InsertOpts{}
	if at.After(tx.Now) {
		options.ScheduledAt = at
	}
	for batch := range slices.Chunk(jobs, jobsAtOnce) {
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

// DropJobs forgets everything that is queued.
func (tx *Tx) DropJobs() error { return tx.Exec("DELETE FROM river_job").Error }
