package jobs

import (
	"context"

	"github.com/riverqueue/river"

	"github.com/keyvend/keyvend/services"
)

// leaseRevoke makes the first try. Later ones are scheduled in the lease's row,
// where they cannot run out.
type leaseRevoke struct {
	river.WorkerDefaults[services.LeaseRevokeArgs]
	revoker *services.Revoker
}

func (w *leaseRevoke) Work(ctx context.Context, job *river.Job[services.LeaseRevokeArgs]) error {
	return w.revoker.Attend(ctx, job.Args.LeaseID)
}
