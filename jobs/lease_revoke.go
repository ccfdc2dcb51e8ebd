package jobs

import (
	"context"

	"github.com/riverqueue/river"

	"github.com/keyvend/keyvend/services/leases"
)

// leaseRevoke makes the first try. Later ones are scheduled in the lease's row,
// where they cannot run out.
type leaseRevoke struct {
	river.WorkerDefaults[leases.RevokeArgs]
	revoker *leases.Revoker
}

func (w *leaseRevoke) Work(ctx context.Context, job *river.Job[leases.RevokeArgs]) error {
	return w.revoker.Attend(ctx, job.Args.LeaseID)
}
