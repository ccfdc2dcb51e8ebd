// Package jobs runs the background work. The tables are the truth: River's jobs
// ring for one row at the right moment, and sweeps find whatever a job missed.
package jobs

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/riverqueue/river"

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
	river.AddWorker(workers, &deliver{notifications: s.Notifications})
	river.AddWorker(workers, &prune{services: s})

	client, err := river.NewClient(db.RiverDriver(), &river.Config{
		Workers: workers, Logger: slog.New(warningsOnly{log.Handler()}),
		Queues: map[string]river.QueueConfig{
			river.QueueDefault: {MaxWorkers: 8},
			notify.Queue:       {MaxWorkers: 2, FetchPollInterval: time.Second},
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
	if err := errors.Join(s.Reconciler.Restart(ctx), client.Start(ctx)); err != nil {
		if ctx.Err() != nil {
			return nil //nolint:nilerr // being stopped while starting is no failure
		}
		return err
	}
	var sweeps sync.WaitGroup
	for _, sweep := range sweepsOf(s) {
		sweeps.Go(func() { sweep.repeat(ctx, log) })
	}
	sweeps.Wait()
	<-client.Stopped()
	s.Scheduler.Wait()
	return nil
}

// warningsOnly keeps River's routine reports out of the log.
type warningsOnly struct{ slog.Handler }

func (warningsOnly) Enabled(_ context.Context, level slog.Level) bool { return level >= slog.LevelWarn }
