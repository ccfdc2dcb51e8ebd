package leases

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/leases/partner"
)

const (
	// claimTime keeps other nodes off a lease or wallet that one is working on.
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
	installationName string
	lag              prometheus.Histogram
	slots            *slots
	unrecorded       unrecorded
}

// NewRevoker makes the service, and registers the metrics of leases.
func NewRevoker(c *core.Core, keys *keyring.Keyring, p *partner.Partner, installationName string, metrics prometheus.Registerer) *Revoker {
	lag := prometheus.NewHistogram(prometheus.HistogramOpts{
		Name: "keyvend_revocation_lag_seconds", Help: "Time from a lease's end to Bankr's confirmation.",
		Buckets: []float64{0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 3600},
	})
	metrics.MustRegister(lag, gauges{c})
	return &Revoker{core: c, keys: keys, partner: p, installationName: installationName, lag: lag, slots: newSlots()}
}

// tryBriefly is a try that a caller waits for. If it fails, the sweep goes on.
func (r *Revoker) tryBriefly(ctx context.Context, lease *models.Lease) {
	if err := r.try(context.WithoutCancel(ctx), lease, briefTry); err != nil {
		r.core.Log.ErrorContext(ctx, "could not record a revocation", "lease", lease.ID, "error", err)
	}
}

// claimAndTry is a try in the background, unless another node has the lease.
func (r *Revoker) claimAndTry(ctx context.Context, id string) error {
	now := r.core.Now()
	var claimed []models.Lease
	err := r.core.Write(ctx).Raw("UPDATE leases SET due_at = ? WHERE id = ? AND status = 'revoking' AND due_at <= ? RETURNING *", now.Add(claimTime), id, now).Scan(&claimed).Error
	if err != nil {
		r.unrecorded.needed.Store(true)
	}
	if err != nil || len(claimed) == 0 {
		return err
	}
	r.unrecorded.nextTry.Delete(id)
	return r.try(ctx, &claimed[0], claimTime)
}

// try records what Bankr says. Its error is the database's, never Bankr's.
func (r *Revoker) try(ctx context.Context, lease *models.Lease, limit time.Duration) error {
	wallet := walletRef{lease.OrgID, lease.WalletID}
	if failure := r.slots.askedToWait(wallet, r.core.Now()); failure != nil {
		return r.postpone(ctx, lease, failure)
	}
	ways, err := r.partner.Ways(ctx, lease.OrgID, lease.WalletID, lease.PartnerKeyID)
	if err != nil {
		return err
	}
	call, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	proof, err := r.destroy(call, ways, lease)
	r.slots.report(wallet, err, r.core.Now())
	if err != nil {
		return r.postpone(ctx, lease, bankr.AsError(err))
	}
	return r.core.Transact(ctx, core.System, func(tx *core.Tx) error {
		current, err := lockLease(tx, lease.ID)
		// A key id that arrived meanwhile makes the search's result worthless.
		if err != nil || current.Status != models.LeaseRevoking || current.BankrKeyID != lease.BankrKeyID {
			return err
		}
		if proof == "" {
			if err := doubtWallet(tx, wallet); err != nil {
				return err
			}
		}
		return r.closeLease(tx, current, proof)
	})
}

// destroy returns evidence that the lease's key is dead. With neither evidence
// nor an error, a key whose answer was lost is not in the wallet's list.
func (r *Revoker) destroy(ctx context.Context, ways []bankr.Wallet, lease *models.Lease) (evidence, error) {
	var refused error
	if lease.BankrKeyID != "" {
		if refused = r.partner.RevokeKey(ctx, ways, lease.BankrKeyID); refused == nil {
			return byRevoke, nil
		} else if bankr.AsError(refused).Outage() {
			return "", refused
		}
	}
	way, keys, err := r.partner.ListKeys(ctx, ways)
	if lease.BankrKeyID == "" && err != nil {
		return "", err
	}
	var proof evidence
	for _, key := range keys {
		switch {
		case key.ID != lease.BankrKeyID && r.leaseNamedBy(key.Name) != lease.ID:
		case key.Dead:
			proof = cmp.Or(proof, byList)
		case key.ID == lease.BankrKeyID:
			return "", refused
		default:
			if err := r.partner.RevokeKey(ctx, []bankr.Wallet{way}, key.ID); err != nil {
				return "", err
			}
			proof = byRevoke
		}
	}
	if proof != "" || refused == nil {
		return proof, nil
	}
	// A 404 and absence from a list that may be paged prove nothing by themselves.
	if bankr.AsError(refused).Status == http.StatusNotFound && r.deadAtGateway(ctx, lease) {
		return byGateway, nil
	}
	return "", refused
}

// deadAtGateway trusts a 401 only for a key that the gateway would otherwise
// accept: it may answer the same to a live key without that permission.
func (r *Revoker) deadAtGateway(ctx context.Context, lease *models.Lease) bool {
	if !lease.LLMGatewayEnabled || lease.SealedKey == nil {
		return false
	}
	key, err := r.keys.Unseal(lease.SealedKey, "leases", lease.ID)
	if err != nil {
		r.core.Log.ErrorContext(ctx, "could not open a leased key", "lease", lease.ID, "error", err)
		return false
	}
	refused, err := r.partner.GatewayRefuses(ctx, key)
	return err == nil && refused
}

// postpone schedules the next try. In an outage the wallet's other due leases
// wait as well, a little less long, so that one bad key cannot starve them.
func (r *Revoker) postpone(ctx context.Context, lease *models.Lease, failure *bankr.Error) error {
	wait := max(min(time.Second<<min(lease.Attempts, 10), maxBackoff), failure.RetryAfter)
	if lease.Attempts == 0 {
		r.core.Log.WarnContext(ctx, "Bankr has not confirmed a revocation; retrying", "lease", lease.ID, "error", failure)
	}
	return r.core.Transact(ctx, core.System, func(tx *core.Tx) error {
		due := tx.Now.Add(wait)
		if failure.Outage() {
			err := tx.Exec("UPDATE leases SET due_at = ?, last_error = ? WHERE wallet_id = ? AND org_id = ? AND due_at <= ? AND "+revokingLease,
				due, failure.Error(), lease.WalletID, lease.OrgID, tx.Now).Error
			if err != nil {
				return err
			}
		}
		return tx.Exec("UPDATE leases SET due_at = ?, last_error = ?, attempts = attempts + 1 WHERE id = ? AND status = 'revoking'",
			due.Add(time.Millisecond), failure.Error(), lease.ID).Error
	})
}
