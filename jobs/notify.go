package jobs

import (
	"context"

	"github.com/riverqueue/river"

	"github.com/keyvend/keyvend/services"
)

type notify struct {
	river.WorkerDefaults[services.NotifyArgs]
	notifications *services.Notifications
}

func (w *notify) Work(ctx context.Context, job *river.Job[services.NotifyArgs]) error {
	return w.notifications.Deliver(ctx, job.Args, job.CreatedAt)
}
