package jobs

import (
	"context"

	"github.com/riverqueue/river"

	"github.com/keyvend/keyvend/services"
)

// leaseExpire does nothing to a lease that has been renewed since it was queued.
type leaseExpire struct {
	river.WorkerDefaults[services.LeaseExpireArgs]
	revoker *services.Revoker
}

func (w *leaseExpire) Work(ctx context.Context, job *river.Job[services.LeaseExpireArgs]) error {
	return w.revoker.Attend(ctx, job.Args.LeaseID)
}
