package jobs

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/keyvend/keyvend/services"
	"github.com/keyvend/keyvend/services/health"
	"github.com/keyvend/keyvend/services/installation"
)

// sweep is work that each server repeats by itself. It is no periodic River job,
// because those wait for a leader, and electing one after a crash takes 15 s.
type sweep struct {
	name string
	// every stays well under the 30 s after which it counts as stalled, or one failed round would do that.
	every time.Duration
	run   func(context.Context) error
}

const leaseRound = 200 * time.Millisecond

func sweepsOf(s *services.Services) []sweep {
	restart := untilDone(s.Reconciler.Restart)
	return []sweep{
		{"leases", leaseRound, func(ctx context.Context) error {
			for {
				if more, err := s.Revoker.Sweep(ctx); err != nil || !more {
					return err
				}
				// A backlog is no stall.
				s.Health.ExpectRound("leases", leaseRound)
			}
		}},
		{"wallets", 500 * time.Millisecond, func(ctx context.Context) error { return errors.Join(restart(ctx), s.Reconciler.Sweep(ctx)) }},
		{"the clock", time.Second, s.Revoker.FollowClock},
		{"calls to Bankr", 10 * time.Second, s.Scheduler.Prune},
		{"approvals", 2 * time.Second, s.Approvals.ExpireOverdue},
		{"grants", 2 * time.Second, s.Policies.EndGrants},
		{"budgets", time.Second, s.Alerts.Announce},
		{"Bankr's bills", 2 * time.Second, s.Bills.Check},
		{"spent leases", time.Second, s.Bills.RevokeSpent},
		{"announcements", 2 * time.Second, s.Oversight.Announce},
	}
}

// Upkeep runs, until ctx ends, what every server needs whatever its roles. Each
// holdRound it vouches for its own holds, and looks for those whose owner has died.
func Upkeep(ctx context.Context, s *services.Services, holdRound time.Duration, log *slog.Logger) {
	repeatAll(ctx, s, log, []sweep{
		{"the schema", 500 * time.Millisecond, s.Health.CheckSchema},
		{"the disk", time.Second, s.Health.TendDisk},
		{"usage", time.Second, s.Flush},
		{"this server's holds", holdRound, s.Ledger.Heartbeat},
		{"orphaned holds", holdRound, s.Ledger.ChargeOrphans},
		{"waiting calls", 200 * time.Millisecond, s.Ledger.WakeWaiting},
		{"calls that wait for a decision", 200 * time.Millisecond, s.Approvals.WakeWaiting},
		{"prices", time.Second, s.Prices.Reload},
		{"data keys", installation.KeyReloadInterval, s.Installation.ReloadKeys},
		{"Bankr's allowance", time.Second, s.Scheduler.Sync},
	})
}

// untilDone is for work that has to succeed once.
func untilDone(run func(context.Context) (done bool, err error)) func(context.Context) error {
	finished := false
	return func(ctx context.Context) error {
		if finished {
			return nil
		}
		done, err := run(ctx)
		finished = done && err == nil
		return err
	}
}

func repeatAll(ctx context.Context, s *services.Services, log *slog.Logger, sweeps []sweep) {
	var running sync.WaitGroup
	for _, sweep := range sweeps {
		running.Go(func() { sweep.repeat(ctx, s.Health, log) })
	}
	running.Wait()
}

func (s sweep) repeat(ctx context.Context, monitor *health.Monitor, log *slog.Logger) {
	var lastLogged time.Time
	monitor.ExpectRound(s.name, 0)
	for ticks := time.Tick(s.every); ; {
		err := s.run(ctx)
		if err == nil {
			monitor.ExpectRound(s.name, s.every)
		} else if ctx.Err() == nil && time.Since(lastLogged) > time.Minute {
			// An outage fails every round, and one line a minute says so well enough.
			log.ErrorContext(ctx, "background work failed and will be retried", "work", s.name, "error", err)
			lastLogged = time.Now()
		}
		select {
		case <-ticks:
		case <-ctx.Done():
			return
		}
	}
}
