package proxy

import (
	"context"
	"errors"
	"fmt"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/proxy/backend"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/spend"
	"github.com/keyvend/keyvend/services/vaults"
)

// chosenKey is the Bankr key for one call, and where it came from.
type chosenKey struct {
	backend.Key
	walletID string
	readOnly bool
	// lease is nil for a key that is not leased.
	lease *models.Lease
	// limits has the lease's budget, if it has one.
	limits []spend.Limit
	// staticKey is set for a vault's key.
	staticKey secretVersion
}

type secretVersion struct {
	id      string
	version int
}

// awaitingApproval stands for the key that is made once a write is approved.
func awaitingApproval(walletID string) *chosenKey {
	return &chosenKey{Key: backend.Key{Source: models.SourceLease}, walletID: walletID}
}

// readExistingKey returns the key of the agent's best lease, else a vault's static key, else nil.
func (p *Proxy) readExistingKey(db *gorm.DB, a *admission, now time.Time) (*chosenKey, error) {
	tokenLeaseID := a.caller.ProxyLeaseID
	if a.needsApproval() && tokenLeaseID == "" {
		return awaitingApproval(""), nil
	}
	live := a.ownLeases(access.LiveLeases(db, now)).Session(lookup.NewSession)
	lease, err := a.bestLease(live)
	if err == nil {
		err = a.refuseSpentLease(db, lease, now)
	}
	switch {
	case err != nil:
		return nil, err
	case lease != nil:
		a.endBy(&lease.ExpiresAt)
		if a.needsApproval() {
			return awaitingApproval(lease.WalletID), nil
		}
		return p.unsealLeasedKey(lease, a.operation)
	case tokenLeaseID != "":
		return nil, refuseProxyToken(live, a)
	case a.operation.OnAPIHost() || !a.shroud.getsStaticKey():
		return nil, nil
	}
	return p.readStaticKey(db, a.agent, now)
}

// ownLeases narrows a query to those that the caller's credential may use.
func (a *admission) ownLeases(leases *gorm.DB) *gorm.DB {
	leases = leases.Where("agent_id = ?", a.agent.ID)
	if a.caller.ProxyLeaseID != "" {
		leases = leases.Where("id = ?", a.caller.ProxyLeaseID)
	}
	return leases
}

func (a *admission) bestLease(among *gorm.DB) (*models.Lease, error) {
	among = among.Select("id", "agent_id", "agent_name", "wallet_id", "sealed_key", "expires_at", "created_at", "budget", "read_only", "automatic", "busy_until")
	if a.prefersWritable() {
		among = among.Order("read_only")
	}
	return lookup.One[models.Lease](a.wantedPermissions().Narrow(among).Order("created_at DESC"))
}

// refuseSpentLease keeps calls from moving to another key when theirs has been
// revoked for its budget. That lease stands in the way until it would have expired.
func (a *admission) refuseSpentLease(db *gorm.DB, best *models.Lease, now time.Time) error {
	if a.operation.OnAPIHost() && a.caller.ProxyLeaseID == "" {
		return nil
	}
	spent, err := a.bestLease(a.ownLeases(access.SpentLeases(db, now)))
	if err != nil || spent == nil || best != nil && best.CreatedAt.After(spent.CreatedAt) {
		return err
	}
	return spend.RefuseSpentLease(spent)
}

func refuseProxyToken(itsLease *gorm.DB, a *admission) error {
	lives, err := lookup.Exists(itsLease)
	if err != nil {
		return err
	}
	if !lives {
		return fault.New(fault.Unauthenticated, "this proxy token's lease has ended; take a new lease and a new token")
	}
	return deny(fault.New(fault.Forbidden, "this proxy token's lease does not fit this route, which needs one%s; take such a lease and a new token",
		describePermissions(a.wantedPermissions())).Under("lease_permissions"))
}

func (p *Proxy) unsealLeasedKey(lease *models.Lease, operation backend.Operation) (*chosenKey, error) {
	value, err := p.parts.Keys.Unseal(lease.SealedKey, "leases", lease.ID)
	if err != nil {
		return nil, err
	}
	return p.leasedKey(lease, value, operation), nil
}

func (p *Proxy) leasedKey(lease *models.Lease, value secret.Value, operation backend.Operation) *chosenKey {
	key := &chosenKey{Key: backend.NewKey(value, models.SourceLease, p.parts.LLM), walletID: lease.WalletID, readOnly: lease.ReadOnly, lease: lease}
	key.LeaseID = lease.ID
	if operation.OnAPIHost() {
		key.To = p.parts.API
	} else if lease.Budget > 0 {
		key.limits = []spend.Limit{spend.LeaseLimit(lease)}
	}
	return key
}

func (p *Proxy) readStaticKey(db *gorm.DB, agent *models.Agent, now time.Time) (*chosenKey, error) {
	row, err := vaults.StaticKey(db, agent, now)
	if err != nil || row == nil {
		return nil, err
	}
	value, err := p.parts.Keys.Unseal(row.SealedValue, "secrets", row.ID)
	return &chosenKey{Key: backend.NewKey(value, models.SourceVault, p.parts.LLM), staticKey: secretVersion{row.ID, row.Version}}, err
}

// chooseKey picks a lease, else a vault's static key, else the caller's own; the Agent
// and Wallet APIs get only the first. It changes nothing, other than through autoLease.
func (p *Proxy) chooseKey(a *admission, ownKey secret.Value, autoLease func() (*chosenKey, error)) (*chosenKey, error) {
	if a.hasBestKey() {
		return a.key, nil
	}
	var autoLeaseErr error
	if a.agent.AutoLease {
		key, err := autoLease()
		refusal, _ := errors.AsType[*fault.Error](err)
		// A pause that this server has not heard of yet must not lead to the next key.
		if !fault.Is(err, fault.Forbidden) || refusal.Rule == "paused" {
			return key, err
		}
		autoLeaseErr = err
	}
	if a.key != nil {
		return a.key, nil
	}
	if ownKey.IsZero() || a.operation.OnAPIHost() || !mayUseOwnKey(a.agent) {
		return nil, refuseWithoutLease(a, autoLeaseErr)
	}
	key, err := backend.OwnKey(ownKey, p.parts.LLM)
	return &chosenKey{Key: key}, err
}

// hasBestKey reports whether no automatic lease would better the agent's key.
func (a *admission) hasBestKey() bool {
	if a.key == nil || a.key.Source != models.SourceLease {
		return false
	}
	return a.caller.ProxyLeaseID != "" || !a.prefersWritable() || !a.key.readOnly
}

func refuseWithoutLease(a *admission, autoLeaseErr error) error {
	permissions := ""
	if a.operation.OnAPIHost() {
		permissions = describePermissions(a.wantedPermissions())
	}
	remedy := fmt.Sprintf("take one with POST /v1/agents/%s/bankr-keys/lease or the MCP tool lease_bankr_key, or an admin can turn on auto_lease, with which Shroud takes one itself", a.agent.ID)
	if autoLeaseErr != nil {
		remedy = "auto_lease was refused: " + autoLeaseErr.Error()
	}
	return deny(fault.New(fault.Unauthenticated, "agent %q has no active lease%s; %s", a.agent.Name, permissions, remedy).Under("no_lease"))
}

// autoLease makes one key for any number of first calls: they share a flight
// on this server, and across servers the agent's lock makes the later ones wait.
func (p *Proxy) autoLease(ctx context.Context, a *admission) (*chosenKey, error) {
	want := a.wantedPermissions()
	want.Writable = want.Writable || a.prefersWritable()
	// One flight for each credential, since the flight is judged by it.
	flight := fmt.Sprint(a.caller.ID, a.caller.TokenID, a.caller.Generation, want)
	key, err, _ := p.leasing.Do(flight, func() (any, error) {
		lease, err := p.parts.Leases.Auto(ctx, a.caller, want)
		if err != nil {
			return nil, err
		}
		return p.unsealLeasedKey(lease, a.operation)
	})
	if err != nil {
		return nil, err
	}
	return key.(*chosenKey), nil
}
