package jobs

import (
	"context"

	"github.com/riverqueue/river"

	"github.com/keyvend/keyvend/services/notify"
)

func deliverToWebhook(n *notify.Notifications) river.Worker[notify.WebhookArgs] {
	return river.WorkFunc(func(ctx context.Context, job *river.Job[notify.WebhookArgs]) error {
		return n.DeliverToWebhook(ctx, job.Args, job.CreatedAt)
	})
}

func deliver(n *notify.Notifications) river.Worker[notify.DestinationArgs] {
	return river.WorkFunc(func(ctx context.Context, job *river.Job[notify.DestinationArgs]) error {
		return n.Deliver(ctx, job.Args, job.CreatedAt)
	})
}
