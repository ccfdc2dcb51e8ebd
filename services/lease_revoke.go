package services

import (
	"cmp"
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
)

const (
	// callTimeout bounds each call to Bankr other than a create.
	callTimeout = 5 * time.Second
	// claimTime keeps other nodes off a lease or wallet that one is working on.
	// After a crash it is how long the work waits.
	claimTime = 12 * time.Second
	// With callTimeout, this keeps a key's death within 20 s of Bankr's return.
	maxBackoff = 8 * time.Second
)

// Revoker destroys the keys of ended leases at Bankr, and never gives up.
type Revoker struct {
	*core
	slots      *slots
	unrecorded unrecorded
}

// tryBriefly is a try that a caller waits for. If it fails, the sweep goes on.
func (r *Revoker) tryBriefly(ctx context.Context, lease *models.Lease) {
	if err := r.try(context.WithoutCancel(ctx), lease, briefTry); err != nil {
		r.log.ErrorContext(ctx, "could not record a revocation", "lease", lease.ID, "error", err)
	}
}

// claimAndTry is a try in the background, unless another node has the lease.
func (r *Revoker) claimAndTry(ctx context.Context, id string) error {
	now := r.now()
	var claimed []models.Lease
	err := r.db.Write(ctx).Raw("UPDATE leases SET due_at = ? WHERE id = ? AND status = 'revoking' AND due_at <= ? RETURNING *", now.Add(claimTime), id, now).Scan(&claimed).Error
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
	if failure := r.slots.askedToWait(wallet, r.now()); failure != nil {
		return r.postpone(ctx, lease, failure)
	}
	ways, err := r.walletAccess(ctx, lease.OrgID, lease.WalletID, lease.PartnerKeyID)
	if err != nil {
		return err
	}
	call, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	proof, err := r.destroy(call, ways, lease)
	r.slots.report(wallet, err, r.now())
	if err != nil {
		return r.postpone(ctx, lease, bankr.AsError(err))
	}
	return r.transact(ctx, system, func(tx *txn) error {
		current, err := tx.lockLease(lease.ID)
		// A key id that arrived meanwhile makes the search's result worthless.
		if err != nil || current.Status != models.LeaseRevoking || current.BankrKeyID != lease.BankrKeyID {
			return err
		}
		if proof == "" {
			if err := tx.doubtWallet(wallet); err != nil {
				return err
			}
		}
		return tx.closeLease(current, proof)
	})
}

// destroy returns evidence that the lease's key is dead. With neither evidence
// nor an error, a key whose answer was lost is not in the wallet's list.
func (r *Revoker) destroy(ctx context.Context, ways []bankr.Wallet, lease *models.Lease) (evidence, error) {
	var refused error
	if lease.BankrKeyID != "" {
		if refused = r.revokeKey(ctx, ways, lease.BankrKeyID); refused == nil {
			return byRevoke, nil
		} else if bankr.AsError(refused).Outage() {
			return "", refused
		}
	}
	way, keys, err := r.listKeys(ctx, ways)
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
			if err := r.revokeKey(ctx, []bankr.Wallet{way}, key.ID); err != nil {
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

// revokeKey tries each partner key until one is accepted.
func (c *core) revokeKey(ctx context.Context, ways []bankr.Wallet, keyID string) error {
	refused := errNoPartnerKey
	for _, way := range ways {
		call, cancel := context.WithTimeout(ctx, callTimeout)
		err := c.bankr.RevokeKey(call, way, keyID)
		cancel()
		if err == nil || bankr.AsError(err).Outage() {
			return err
		}
		// A dead partner key says less about the key than any other answer.
		if bankr.AsError(refused).Status == http.StatusUnauthorized {
			refused = err
		}
	}
	return refused
}

// deadAtGateway trusts a 401 only for a key that the gateway would otherwise
// accept: it may answer the same to a live key without that permission.
func (c *core) deadAtGateway(ctx context.Context, lease *models.Lease) bool {
	if !lease.LLMGatewayEnabled || lease.SealedKey == nil {
		return false
	}
	key, err := c.keys.Unseal(lease.SealedKey, "leases", lease.ID)
	if err != nil {
		c.log.ErrorContext(ctx, "could not open a leased key", "lease", lease.ID, "error", err)
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	refused, err := c.bankr.GatewayRefuses(ctx, key)
	return err == nil && refused
}

// leaseNamedBy returns the lease in a key's name, if this installation gave it.
func (c *core) leaseNamedBy(name string) string {
	id, err := uuid.Parse(name[strings.LastIndex(name, "-")+1:])
	if err != nil || name != c.keyName(id.String()) {
		return ""
	}
	return id.String()
}

// postpone schedules the next try. In an outage the wallet's other due leases
// wait as well, a little less long, so that one bad key cannot starve them.
func (r *Revoker) postpone(ctx context.Context, lease *models.Lease, failure *bankr.Error) error {
	wait := max(min(time.Second<<min(lease.Attempts, 10), maxBackoff), failure.RetryAfter)
	if lease.Attempts == 0 {
		r.log.WarnContext(ctx, "Bankr has not confirmed a revocation; retrying", "lease", lease.ID, "error", failure)
	}
	return r.transact(ctx, system, func(tx *txn) error {
		due := tx.now.Add(wait)
		if failure.Outage() {
			err := tx.Exec("UPDATE leases SET due_at = ?, last_error = ? WHERE wallet_id = ? AND org_id = ? AND due_at <= ? AND "+revokingLease,
				due, failure.Error(), lease.WalletID, lease.OrgID, tx.now).Error
			if err != nil {
				return err
			}
		}
		return tx.Exec("UPDATE leases SET due_at = ?, last_error = ?, attempts = attempts + 1 WHERE id = ? AND status = 'revoking'",
			due.Add(time.Millisecond), failure.Error(), lease.ID).Error
	})
}
