// Package jobs runs the background work. The tables are the truth: River's jobs
// ring for one row at the right moment, and sweeps find whatever a job missed.
package jobs

import (
	"context"
	"log/slog"
	"time"

	"github.com/riverqueue/river"
	"github.com/riverqueue/river/rivertype"

	"github.com/keyvend/keyvend/services"
	"github.com/keyvend/keyvend/services/notify"
	"github.com/keyvend/keyvend/services/store"
)

const jobTimeout = 20 * time.Second

// Run works until ctx ends, then waits for the work in hand.
func Run(ctx context.Context, db *store.DB, s *services.Services, log *slog.Logger) error {
	workers := river.NewWorkers()
	river.AddWorker(workers, retired[leaseExpireArgs]())
	river.AddWorker(workers, retired[leaseRevokeArgs]())
	river.AddWorker(workers, &approvalExpire{approvals: s.Approvals})
	river.AddWorker(workers, &grantEnd{policies: s.Policies})
	river.AddWorker(workers, deliverToWebhook(s.Notifications))
	river.AddWorker(workers, deliver(s.Notifications))
	river.AddWorker(workers, &prune{services: s})

	ends := &outcomes{health: s.Health, log: log}
	client, err := river.NewClient(db.RiverDriver(), &river.Config{
		Workers: workers, Logger: slog.New(warningsOnly{log.Handler()}),
		ErrorHandler: ends, Middleware: []rivertype.Middleware{ends},
		Queues: map[string]river.QueueConfig{
			river.QueueDefault:   {MaxWorkers: 8},
			notify.OperatorQueue: {MaxWorkers: 64, FetchPollInterval: time.Second},
			notify.TenantQueue:   {MaxWorkers: 64, FetchPollInterval: time.Second},
		},
		PeriodicJobs: []*river.PeriodicJob{pruneSchedule()},
		PollOnly:     true, FetchPollInterval: 500 * time.Millisecond, FetchCooldown: 50 * time.Millisecond,
		// River's defaults would leave a crashed job for an hour and back off for hours.
		JobTimeout: jobTimeout, RescueStuckJobsAfter: jobTimeout + 10*time.Second, RetryPolicy: backoff{},
		SoftStopTimeout:             2 * time.Second,
		CompletedJobRetentionPeriod: time.Hour, CancelledJobRetentionPeriod: time.Hour, DiscardedJobRetentionPeriod: 7 * 24 * time.Hour,
	})
	if err != nil {
		return err
	}

	// Keys must die even while the queue cannot start, so starting it is one more sweep.
	queue := sweep{"job queue", time.Second, untilDone(func(context.Context) (bool, error) { return true, client.Start(ctx) })}
	// These only end things or warn of them, so they go on when the disk is full.
	repeatAll(store.Stopping(ctx), s, log, append(sweepsOf(s), queue))
	err = client.Stop(context.WithoutCancel(ctx))
	s.Scheduler.Wait()
	return err
}

// warningsOnly keeps River's routine reports out of the log.
type warningsOnly struct{ slog.Handler }

func (warningsOnly) Enabled(_ context.Context, level slog.Level) bool { return level >= slog.LevelWarn }
