package jobs

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/keyvend/keyvend/services"
	"github.com/keyvend/keyvend/services/installation"
)

// sweep is work that each server repeats by itself. It is no periodic River job,
// because those wait for a leader, and electing one after a crash takes 15 s.
type sweep struct {
	name  string
	every time.Duration
	run   func(context.Context) error
}

func sweepsOf(s *services.Services) []sweep {
	return []sweep{
		{"leases", 200 * time.Millisecond, func(ctx context.Context) error {
			for {
				if more, err := s.Revoker.Sweep(ctx); err != nil || !more {
					return err
				}
			}
		}},
		{"wallets", 500 * time.Millisecond, s.Reconciler.Sweep},
		{"the clock", time.Second, s.Revoker.FollowClock},
		{"calls to Bankr", 30 * time.Second, s.Scheduler.Prune},
		{"approvals", 2 * time.Second, s.Approvals.ExpireOverdue},
		{"grants", 2 * time.Second, s.Policies.EndGrants},
		{"budgets", time.Second, s.Alerts.Announce},
		{"announcements", 2 * time.Second, s.Oversight.Announce},
	}
}

// Upkeep runs, until ctx ends, what every server needs whatever its roles. Each
// holdRound it vouches for its own holds, and looks for those whose owner has died.
func Upkeep(ctx context.Context, s *services.Services, holdRound time.Duration, log *slog.Logger) {
	var sweeps sync.WaitGroup
	for _, sweep := range []sweep{
		{"usage", time.Second, s.Flush},
		{"this server's holds", holdRound, s.Ledger.Heartbeat},
		{"orphaned holds", holdRound, s.Ledger.ChargeOrphans},
		{"prices", time.Second, s.Prices.Reload},
		{"data keys", installation.KeyReloadInterval, s.Installation.ReloadKeys},
		{"Bankr's allowance", time.Second, s.Scheduler.Sync},
	} {
		sweeps.Go(func() { sweep.repeat(ctx, log) })
	}
	sweeps.Wait()
}

func (s sweep) repeat(ctx context.Context, log *slog.Logger) {
	var lastLogged time.Time
	for ticks := time.Tick(s.every); ; {
		// An outage fails every round, and one line a minute says so well enough.
		if err := s.run(ctx); err != nil && ctx.Err() == nil && time.Since(lastLogged) > time.Minute {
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
