// Package proxy admits a call through Shroud, chooses its key, holds it to its
// limits, says when it must be cut, and has it charged. It reads agents, leases and secrets, and writes only through
// leases and spend.
package proxy

import (
	"context"
	"crypto/sha256"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"
	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/singleflight"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/identity"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/leases"
	"github.com/keyvend/keyvend/services/limit"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/spend"
	"github.com/keyvend/keyvend/services/spend/calllog"
	"github.com/keyvend/keyvend/services/spend/prices"
)

// cacheLife bounds how long another node's change can go unseen.
const cacheLife = time.Second

const useShroud = "use Shroud"

// Proxy decides which Bankr key a call through Shroud gets.
type Proxy struct {
	core   *core.Core
	keys   *keyring.Keyring
	auth   *identity.Auth
	leases *leases.Leases
	Accounts
	latency  *prometheus.HistogramVec
	refusals *prometheus.CounterVec
	// unpriced counts the ended calls that wait for Bankr's prices.
	unpriced atomic.Int32
	passes   *otter.Cache[[sha256.Size]byte, *Pass]
	loading  singleflight.Group
	leasing  singleflight.Group
}

// Accounts is where calls are priced, charged and recorded.
type Accounts struct {
	Ledger  *spend.Ledger
	Prices  *prices.Catalog
	Credits *spend.Credits
	Log     *calllog.Log
}

// New makes the service, and registers the metrics of proxied calls.
func New(c *core.Core, keys *keyring.Keyring, auth *identity.Auth, l *leases.Leases, accounts Accounts, metrics prometheus.Registerer) *Proxy {
	latency := prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name: "keyvend_proxy_duration_seconds", Help: "Time from a proxied request to the end of its answer.",
		Buckets: []float64{0.01, 0.1, 0.5, 1, 2.5, 5, 10, 30, 60, 180, 600},
	}, []string{"key_source", "outcome"})
	refusals := prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "keyvend_proxy_refusals_total", Help: "Calls of known agents that Shroud refused, by the limit or the kind of error.",
	}, []string{"rule"})
	metrics.MustRegister(latency, refusals)
	return &Proxy{core: c, keys: keys, auth: auth, leases: l, Accounts: accounts, latency: latency, refusals: refusals, passes: otter.Must(&otter.Options[[sha256.Size]byte, *Pass]{
		MaximumSize: limit.MaxTracked, ExpiryCalculator: otter.ExpiryWriting[[sha256.Size]byte, *Pass](cacheLife),
	})}
}

// Pass is an agent admitted to the proxy, with what was true of it when it was
// read. It is shared between requests and never changed.
type Pass struct {
	caller core.Caller
	agent  *models.Agent
	route  *Route
	tokens spend.TokenBudget
	// limits is the agent's and its organisation's. The gauges also cover the route's lease.
	limits  []spend.Limit
	gauges  []spend.Gauge
	prices  prices.Own
	changes uint64
	staleAt time.Time
}

// AgentID names the agent.
func (p *Pass) AgentID() string { return p.agent.ID }

// OrgID names its organisation.
func (p *Pass) OrgID() string { return p.agent.OrgID }

// Admit authenticates an agent. It reads nothing of the request's body.
func (p *Proxy) Admit(ctx context.Context, credential []byte, ip func() string) (*Pass, error) {
	id := keyring.Digest(credential)
	if pass, ok := p.passes.GetIfPresent(id); ok && p.fresh(pass) {
		return pass, nil
	}
	load := func() (any, error) {
		caller, _, err := p.auth.ForProxy(ctx, secret.New(string(credential)), ip())
		if who, known := core.Refused(err); known {
			return nil, refusedAgent{err, who}
		} else if err != nil {
			return nil, err
		}
		pass, err := p.read(ctx, caller)
		if err != nil {
			return nil, refusedAgent{p.core.AuditRefusal(ctx, caller, err), caller}
		}
		// Without a key it is read afresh, so that a new lease works at once on every node.
		if pass.route != nil {
			p.passes.Set(id, pass)
		}
		return pass, nil
	}
	loaded, err, shared := p.loading.Do(string(id[:]), load)
	// A read that began before this request may have missed what preceded it.
	if shared && (err != nil || !p.fresh(loaded.(*Pass)) || loaded.(*Pass).route == nil) {
		loaded, err = load()
	}
	if err != nil {
		return nil, err
	}
	return loaded.(*Pass), nil
}

// read takes the change count first, and so has to read the agent again.
func (p *Proxy) read(ctx context.Context, caller core.Caller) (pass *Pass, err error) {
	db, now := p.core.Read(ctx), p.core.Now()
	pass = &Pass{caller: caller, changes: p.core.Changes(caller), staleAt: now.Add(cacheLife)}
	if pass.agent, err = access.Self(db, caller, now); err != nil {
		return nil, err
	}
	if org, err := lookup.Organization(db.Select("paused_at"), caller.OrgID); err != nil {
		return nil, err
	} else if org.Paused() {
		return nil, access.RefusePaused(org, useShroud)
	}
	if !pass.agent.ShroudEnabled {
		return nil, core.RefuseAs("access.denied", useShroud, fault.New(fault.Forbidden, "Shroud is turned off for agent %q; an admin can set shroud_enabled", caller.Name).Under("shroud_enabled"))
	}
	endsAt := []*time.Time{caller.ExpiresAt, pass.agent.ExpiresAt}

	usable := access.LiveLeases(db, now).Select("id", "agent_id", "agent_name", "wallet_id", "sealed_key", "expires_at", "budget").Where("agent_id = ? AND llm_gateway_enabled", caller.ID)
	if caller.ProxyLeaseID != "" {
		usable = usable.Where("id = ?", caller.ProxyLeaseID)
	}
	lease, err := lookup.One[models.Lease](usable.Order("created_at DESC"))
	switch {
	case err != nil:
		return nil, err
	case lease != nil:
		endsAt = append(endsAt, &lease.ExpiresAt)
		pass.route, err = p.leaseRoute(lease)
	case caller.ProxyLeaseID != "":
		return nil, fault.New(fault.Unauthenticated, "this proxy token's lease has ended; take a new lease and a new token")
	default:
		pass.route, err = p.fallbackRoute(db, pass.agent, now)
	}
	if err != nil {
		return nil, err
	}
	for _, end := range endsAt {
		if end != nil && end.Before(pass.staleAt) {
			pass.staleAt = *end
		}
	}
	return pass, p.readLimits(ctx, pass, now)
}

// Refresh returns pass, or a newer one if its time has run out, as it may have
// while a slow client was sending its body.
func (p *Proxy) Refresh(ctx context.Context, pass *Pass, credential []byte, ip func() string) (*Pass, error) {
	if p.fresh(pass) {
		return pass, nil
	}
	return p.Admit(ctx, credential, ip)
}

func (p *Proxy) fresh(pass *Pass) bool {
	return p.core.Now().Before(pass.staleAt) && pass.changes == p.core.Changes(pass.caller)
}
