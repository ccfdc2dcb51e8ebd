package leases

import (
	"cmp"
	"context"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/leases/scheduler"
)

// destroy returns evidence that the lease's key is dead. With neither evidence
// nor an error, a key whose answer was lost is not in the wallet's list.
func (r *Revoker) destroy(ctx context.Context, turn *scheduler.Turn, candidates []bankr.Wallet, lease *models.Lease) (evidence, error) {
	var refused error
	if lease.BankrKeyID != "" {
		refused = r.partner.RevokeKey(ctx, turn, candidates, lease.BankrKeyID)
		if refused == nil {
			return byRevoke, nil
		}
		// Bankr may fail on a key for the very reason that it is dead, but
		// asking each time would double the calls in an outage.
		if failure := bankr.AsError(refused); failure.Outage() && (failure.Status < 500 || lease.Attempts%4 != 2) {
			return "", refused
		}
		if proof, certain := r.testKey(ctx, turn, lease); proof != "" {
			return proof, nil
		} else if certain && lease.Attempts%4 != 0 {
			return "", refused
		}
	}
	proof, err := r.destroyListed(ctx, turn, candidates, lease)
	if proof != "" || refused == nil {
		return proof, err
	}
	// A 404, and absence from a list that may be paged, prove nothing.
	return "", refused
}

// destroyListed finds the lease's key in the wallet's list by its name, for when
// its id never arrived or is not the one that Bankr revokes it by.
func (r *Revoker) destroyListed(ctx context.Context, turn *scheduler.Turn, candidates []bankr.Wallet, lease *models.Lease) (proof evidence, err error) {
	ours := func(key bankr.ListedKey) bool {
		return key.ID == lease.BankrKeyID || r.leaseNamedBy(key.Name) == lease.ID
	}
	keys, err := r.partner.ListKeys(ctx, turn, candidates, ours)
	for _, key := range keys {
		switch {
		case !ours(key):
		case key.Dead:
			proof = cmp.Or(proof, byList)
		case key.ID == lease.BankrKeyID:
			return "", nil
		default:
			if err := r.partner.RevokeKey(ctx, turn, candidates, key.ID); err != nil {
				return "", err
			}
			proof = byRevoke
		}
	}
	return proof, err
}

// testKey tries the lease's key itself. certain is false if Bankr did not say.
func (r *Revoker) testKey(ctx context.Context, turn *scheduler.Turn, lease *models.Lease) (dead evidence, certain bool) {
	if lease.SealedKey == nil {
		return "", false
	}
	key, err := r.keys.Unseal(lease.SealedKey, "leases", lease.ID)
	if err != nil {
		r.core.Log.ErrorContext(ctx, "could not open a leased key", "lease", lease.ID, "error", err)
		return "", false
	}
	proof := byKeyTest
	// The gateway is the second choice: agents need its allowance, and it may
	// answer 401 to a live key that lacks its permission.
	err = r.partner.TestKey(ctx, turn, key)
	if err != nil && !bankr.Dead(err) && !bankr.AsError(err).Outage() && lease.LLMGatewayEnabled {
		proof, err = byGateway, r.partner.TestAtGateway(ctx, key)
	}
	if bankr.Dead(err) {
		return proof, true
	}
	return "", err == nil
}
