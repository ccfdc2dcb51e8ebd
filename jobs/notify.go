package jobs

import (
	"context"

	"github.com/riverqueue/river"

	"github.com/keyvend/keyvend/services/notify"
)

type deliver struct {
	river.WorkerDefaults[notify.Args]
	notifications *notify.Notifications
}

func (w *deliver) Work(ctx context.Context, job *river.Job[notify.Args]) error {
	return w.notifications.Deliver(ctx, job.Args, job.CreatedAt)
}
