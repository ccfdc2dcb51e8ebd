package proxy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/bankr/shape"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/identity"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/spend"
	"github.com/keyvend/keyvend/services/vaults"
)

// Route is the key for one call, and where it came from.
type Route struct {
	Key      secret.Value
	Mask     bankr.Mask
	Source   models.KeySource
	LeaseID  string
	walletID string
	// limits has the lease's budget, if it has one.
	limits []spend.Limit
	// static names the version of the secret that holds a vault's key.
	static staticKey
}

type staticKey struct {
	id      string
	version int
}

func newRoute(key secret.Value, source models.KeySource) *Route {
	return &Route{Key: key, Mask: bankr.Spellings(key), Source: source}
}

func (p *Proxy) leaseRoute(lease *models.Lease) (*Route, error) {
	key, err := p.keys.Unseal(lease.SealedKey, "leases", lease.ID)
	route := newRoute(key, models.SourceLease)
	if route.LeaseID, route.walletID = lease.ID, lease.WalletID; lease.Budget > 0 {
		route.limits = []spend.Limit{spend.LeaseLimit(lease)}
	}
	return route, err
}

func (p *Proxy) fallbackRoute(db *gorm.DB, agent *models.Agent, now time.Time) (*Route, error) {
	row, err := vaults.StaticKey(db, agent, now)
	if err != nil || row == nil {
		return nil, err
	}
	key, err := p.keys.Unseal(row.SealedValue, "secrets", row.ID)
	route := newRoute(key, models.SourceVault)
	route.static = staticKey{row.ID, row.Version}
	return route, err
}

// Route picks the key for a call: a lease, else the vault's, else the caller's
// own. Only a call that spends tokens is held to the limits.
func (p *Proxy) Route(ctx context.Context, pass *Pass, ownKey secret.Value, spends bool) (*Route, error) {
	route, err := p.choose(pass, ownKey, spends, func() (*Route, error) { return p.autoLease(ctx, pass) })
	if err != nil {
		return nil, p.core.AuditRefusal(ctx, pass.caller, err)
	}
	return route, nil
}

// choose changes nothing, other than through lease.
func (p *Proxy) choose(pass *Pass, ownKey secret.Value, spends bool, lease func() (*Route, error)) (*Route, error) {
	if spends {
		// What is known to be used up is refused before a key is made or a body read.
		now := p.core.Now()
		if err := cmp.Or(spend.Check(pass.gauges, pass.route != nil || ownKey.IsZero(), now), pass.tokens.Check(pass.agent, now)); err != nil {
			return nil, err
		}
	}
	if pass.route != nil && pass.route.Source == models.SourceLease {
		return pass.route, nil
	}
	remedy := fmt.Sprintf("take one with POST /v1/agents/%s/bankr-keys/lease or the MCP tool lease_bankr_key, or an admin can turn on auto_lease, with which Shroud takes one itself", pass.agent.ID)
	if pass.agent.AutoLease {
		route, err := lease()
		// A pause that this node has not heard of yet must not lead to the next key.
		if refusal, _ := errors.AsType[*fault.Error](err); !fault.Is(err, fault.Forbidden) || refusal.Rule == "paused" {
			return route, err
		}
		remedy = "auto_lease was refused: " + err.Error()
	}
	switch {
	case pass.route != nil:
		return pass.route, nil
	case ownKey.IsZero() || pass.agent.RequireLease:
		return nil, core.RefuseAs("access.denied", useShroud, fault.New(fault.Unauthenticated, "agent %q has no active lease; %s", pass.agent.Name, remedy).Under("no_lease"))
	}
	key, err := shape.Key(ownKey)
	if err != nil {
		return nil, fault.New(fault.Invalid, "X-Shroud-Api-Key %v", err)
	}
	if identity.LooksLikeOurs(key) {
		return nil, fault.New(fault.Invalid, "X-Shroud-Api-Key holds a Keyvend key or token, which must not reach Bankr; it takes a Bankr key")
	}
	return newRoute(key, models.SourceHeader), nil
}

// autoLease makes one key for any number of first calls: they share a flight
// on this node, and across nodes the agent's lock makes the later ones wait.
func (p *Proxy) autoLease(ctx context.Context, pass *Pass) (*Route, error) {
	// One flight for each credential, since the flight is judged by it.
	flight := fmt.Sprint(pass.caller.ID, pass.caller.TokenID, pass.caller.Generation)
	route, err, _ := p.leasing.Do(flight, func() (any, error) {
		lease, err := p.leases.Auto(ctx, pass.caller)
		if err != nil {
			return nil, err
		}
		return p.leaseRoute(lease)
	})
	if err != nil {
		return nil, err
	}
	return route.(*Route), nil
}
