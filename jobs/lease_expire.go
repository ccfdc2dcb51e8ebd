package jobs

import (
	"context"

	"github.com/riverqueue/river"

	"github.com/keyvend/keyvend/services/leases"
)

// leaseExpire does nothing to a lease that has been renewed since it was queued.
type leaseExpire struct {
	river.WorkerDefaults[leases.ExpireArgs]
	revoker *leases.Revoker
}

func (w *leaseExpire) Work(ctx context.Context, job *river.Job[leases.ExpireArgs]) error {
	return w.revoker.Attend(ctx, job.Args.LeaseID)
}
