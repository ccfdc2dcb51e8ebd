package leases

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/leases/partner"
	"github.com/keyvend/keyvend/services/leases/scheduler"
)

const (
	// claimTime keeps other servers off a lease or wallet that one is working on.
	// After a crash it is how long the work waits.
	claimTime = 12 * time.Second
	// With a call's timeout, this keeps a key's death within 20 s of Bankr's return.
	maxBackoff = 8 * time.Second
)

// Revoker destroys the keys of ended leases at Bankr, and never gives up.
type Revoker struct {
	core             *core.Core
	keys             *keyring.Keyring
	partner          *partner.Partner
	scheduler        *scheduler.Scheduler
	installationName string
	lag              prometheus.Histogram
	unrecorded       unrecorded
	clock            clockWatch
}

// NewRevoker makes the service, and registers the metrics of leases.
func NewRevoker(c *core.Core, keys *keyring.Keyring, p *partner.Partner, s *scheduler.Scheduler, installationName string, metrics prometheus.Registerer) *Revoker {
	lag := prometheus.NewHistogram(prometheus.HistogramOpts{
		Name: "keyvend_revocation_lag_seconds", Help: "Time from a lease's end to Bankr's confirmation.",
		Buckets: []float64{0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 3600},
	})
	metrics.MustRegister(lag, gauges{c})
	return &Revoker{core: c, keys: keys, partner: p, scheduler: s, installationName: installationName, lag: lag}
}

// workOn describes the next try at an ended lease.
func workOn(lease *models.Lease) scheduler.Work {
	work := scheduler.Work{Kind: scheduler.Revoke, ID: lease.ID, OrgID: lease.OrgID, AgentID: lease.AgentID, WalletID: lease.WalletID, Attempts: lease.Attempts}
	if lease.BankrKeyID == "" {
		work.Kind = scheduler.Search
	}
	return work
}

// tryBriefly is a try that a caller waits for. If it fails, the sweep goes on.
func (r *Revoker) tryBriefly(ctx context.Context, work scheduler.Work, lease *models.Lease) {
	ctx = context.WithoutCancel(ctx)
	turn, err := r.scheduler.Take(ctx, work)
	if err == nil {
		defer turn.End(ctx)
		err = r.try(ctx, turn, lease, briefTry)
	}
	if err != nil && !scheduler.IsBusy(err) {
		r.core.Log.ErrorContext(ctx, "could not record a revocation", "lease", lease.ID, "error", err)
	}
}

// claimAndTry is a try in the background, unless another server has the lease.
func (r *Revoker) claimAndTry(ctx context.Context, turn *scheduler.Turn) error {
	now := r.core.Now()
	var claimed []models.Lease
	err := r.core.Write(ctx).Raw("UPDATE leases SET due_at = ? WHERE id = ? AND status = 'revoking' AND due_at <= ? RETURNING *", now.Add(claimTime), turn.ID, now).Scan(&claimed).Error
	if err != nil {
		r.unrecorded.needed.Store(true)
	}
	if err != nil || len(claimed) == 0 {
		return err
	}
	r.unrecorded.nextTry.Delete(turn.ID)
	return r.try(ctx, turn, &claimed[0], claimTime)
}

// try records what Bankr says. Its error is the database's, never Bankr's.
func (r *Revoker) try(ctx context.Context, turn *scheduler.Turn, lease *models.Lease, limit time.Duration) error {
	candidates, err := r.partner.PartnerKeysToTry(ctx, lease.PartnerOrg(), lease.WalletID, lease.PartnerKeyID)
	if err != nil {
		return err
	}
	call, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	found, err := r.destroy(call, turn, candidates, lease)
	if err != nil {
		return r.postpone(ctx, lease, bankr.AsError(err))
	}
	turn.Succeeded()
	return r.core.Transact(ctx, core.System, func(tx *core.Tx) error {
		current, err := lockLease(tx, lease.ID)
		// A key id that arrived meanwhile makes the search's result worthless.
		if err != nil || current.Status != models.LeaseRevoking || current.BankrKeyID != lease.BankrKeyID {
			return err
		}
		search := turn.Work
		search.OrgID = lease.PartnerOrg()
		if found.proof == "" {
			if err := doubtWallet(tx, search); err != nil {
				return err
			}
		}
		if found.outOfReach {
			if err := noteHidden(tx.DB, search, tx.Now); err != nil {
				return err
			}
		}
		return r.closeLease(tx, current, found.proof)
	})
}

// nextTry is when a key that has failed so often is tried again. It concerns
// that key alone. A wait for the whole wallet is the scheduler's to keep, which
// ends it early if a person's retry succeeds.
func (r *Revoker) nextTry(work scheduler.Work, failure *bankr.Error) time.Time {
	wait := min(time.Second<<min(work.Attempts, 10), maxBackoff)
	if r.waiting(work) == nil {
		wait = max(wait, failure.RetryAfter)
	}
	return r.core.Now().Add(wait)
}

// waiting returns the Retry-After that stands in the way of work's first call.
func (r *Revoker) waiting(work scheduler.Work) *bankr.Error {
	if work.Kind == scheduler.Revoke {
		return r.scheduler.Waiting(scheduler.Revokes, work)
	}
	return r.scheduler.Waiting(scheduler.Lists, work)
}

func (r *Revoker) postpone(ctx context.Context, lease *models.Lease, failure *bankr.Error) error {
	if lease.Attempts == 0 {
		r.core.Log.WarnContext(ctx, "Bankr has not confirmed a revocation; retrying", "lease", lease.ID, "error", failure)
	}
	return r.core.Write(ctx).Exec("UPDATE leases SET due_at = ?, last_error = ?, attempts = attempts + 1 WHERE id = ? AND status = 'revoking'",
		r.nextTry(workOn(lease), failure), failure.Error(), lease.ID).Error
}
