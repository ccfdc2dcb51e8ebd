package proxy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/proxy/seam"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/spend"
	"github.com/keyvend/keyvend/services/vaults"
)

// Route is the key for one call, and where it came from.
type Route struct {
	seam.Key
	walletID string
	readOnly bool
	// endsAt is nil for a key that is not leased.
	endsAt *time.Time
	// limits has the lease's budget, if it has one.
	limits []spend.Limit
	// static names the version of the secret that holds a vault's key.
	static staticKey
}

type staticKey struct {
	id      string
	version int
}

func (p *Proxy) leaseRoute(lease *models.Lease, need seam.Need) (*Route, error) {
	key, err := p.parts.Keys.Unseal(lease.SealedKey, "leases", lease.ID)
	return p.routeOf(lease, key, need), err
}

func (p *Proxy) routeOf(lease *models.Lease, key secret.Value, need seam.Need) *Route {
	route := &Route{Key: seam.NewKey(key, models.SourceLease, p.parts.LLM), walletID: lease.WalletID, readOnly: lease.ReadOnly, endsAt: &lease.ExpiresAt}
	if route.LeaseID = lease.ID; need.OnAPI() {
		route.To = p.parts.API
	} else if lease.Budget > 0 {
		route.limits = []spend.Limit{spend.LeaseLimit(lease)}
	}
	return route
}

func (p *Proxy) fallbackRoute(db *gorm.DB, agent *models.Agent, now time.Time) (*Route, error) {
	row, err := vaults.StaticKey(db, agent, now)
	if err != nil || row == nil {
		return nil, err
	}
	key, err := p.parts.Keys.Unseal(row.SealedValue, "secrets", row.ID)
	return &Route{Key: seam.NewKey(key, models.SourceVault, p.parts.LLM), static: staticKey{row.ID, row.Version}}, err
}

// choose picks a lease, else the vault's key, else the caller's own; the Agent and
// Wallet APIs get only the first. It changes nothing, other than through lease.
func (p *Proxy) choose(pass *Pass, ownKey secret.Value, limited bool, lease func() (*Route, error)) (*Route, error) {
	if pass.need.OnAPI() {
		ownKey = secret.Value{}
	}
	if limited && counted(pass.need) {
		// What is known to be used up is refused before a key is made or a body read.
		now := p.core.Now()
		if err := cmp.Or(spend.Check(pass.gauges, pass.route != nil || ownKey.IsZero(), now), pass.tokens.Check(pass.agent, now)); err != nil {
			return nil, err
		}
	}
	if pass.settled() {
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
		kind := ""
		if pass.need.OnAPI() {
			kind = describe(pass.want())
		}
		return nil, core.RefuseAs("access.denied", useShroud, fault.New(fault.Unauthenticated, "agent %q has no active lease%s; %s", pass.agent.Name, kind, remedy).Under("no_lease"))
	}
	key, err := seam.OwnKey(ownKey, p.parts.LLM)
	return &Route{Key: key}, err
}

// settled reports whether the pass has a key that no automatic lease would better.
func (pass *Pass) settled() bool {
	if pass.route == nil || pass.route.Source != models.SourceLease {
		return false
	}
	return pass.caller.ProxyLeaseID != "" || !pass.prefersWritable() || !pass.route.readOnly
}

// autoLease makes one key for any number of first calls: they share a flight
// on this node, and across nodes the agent's lock makes the later ones wait.
func (p *Proxy) autoLease(ctx context.Context, pass *Pass) (*Route, error) {
	// One flight for each credential, since the flight is judged by it.
	want := pass.want()
	want.Writable = want.Writable || pass.prefersWritable()
	flight := fmt.Sprint(pass.caller.ID, pass.caller.TokenID, pass.caller.Generation, want)
	route, err, _ := p.leasing.Do(flight, func() (any, error) {
		lease, err := p.parts.Leases.Auto(ctx, pass.caller, want)
		if err != nil {
			return nil, err
		}
		return p.leaseRoute(lease, pass.need)
	})
	if err != nil {
		return nil, err
	}
	return route.(*Route), nil
}
