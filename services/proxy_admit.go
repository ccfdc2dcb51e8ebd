package services

import (
	"context"
	"crypto/sha256"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/singleflight"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
)

// cacheLife bounds how long another node's change can go unseen.
const cacheLife = time.Second

// Proxy decides which Bankr key a call through Shroud gets.
type Proxy struct {
	*core
	auth    *Auth
	leases  *Leases
	usage   *Usage
	passes  *otter.Cache[[sha256.Size]byte, *Pass]
	loading singleflight.Group
	leasing singleflight.Group
}

func newProxy(auth *Auth, leases *Leases, usage *Usage) *Proxy {
	return &Proxy{core: auth.core, auth: auth, leases: leases, usage: usage, passes: otter.Must(&otter.Options[[sha256.Size]byte, *Pass]{
		MaximumSize: maxTrackedCallers, ExpiryCalculator: otter.ExpiryWriting[[sha256.Size]byte, *Pass](cacheLife),
	})}
}

// Pass is an agent admitted to the proxy, with what was true of it when it was
// read. It is shared between requests and never changed.
type Pass struct {
	caller  Caller
	agent   *models.Agent
	route   *Route
	budget  budget
	changes uint64
	staleAt time.Time
}

// AgentID names the agent.
func (p *Pass) AgentID() string { return p.agent.ID }

// Admit authenticates an agent. It reads nothing of the request's body.
func (p *Proxy) Admit(ctx context.Context, credential []byte, ip func() string) (*Pass, error) {
	id := keyring.Digest(credential)
	if pass, ok := p.passes.GetIfPresent(id); ok && p.fresh(pass) {
		return pass, nil
	}
	load := func() (any, error) {
		caller, agent, err := p.auth.asAgent(ctx, secret.New(string(credential)), ip())
		if err != nil {
			return nil, err
		}
		pass, err := p.read(ctx, caller, agent.Generation)
		// Without a key it is read afresh, so that a new lease works at once on every node.
		if err == nil && pass.route != nil {
			p.passes.Set(id, pass)
		}
		return pass, err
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
func (p *Proxy) read(ctx context.Context, caller Caller, generation int) (pass *Pass, err error) {
	db, now := p.db.Read(ctx), p.now()
	pass = &Pass{caller: caller, changes: p.changes.count(caller.ID), staleAt: now.Add(cacheLife)}
	stands := db.Where("id = ? AND generation = ?", caller.ID, generation)
	if caller.tokenID != "" {
		stands = stands.Where("NOT EXISTS (SELECT 1 FROM revoked_tokens WHERE id = ?)", caller.tokenID)
	}
	if pass.agent, err = find[models.Agent](stands); err != nil {
		return nil, err
	} else if pass.agent == nil {
		return nil, errTokenEnded
	}
	if !pass.agent.ShroudEnabled {
		return nil, p.auditRefusal(ctx, caller, refuse("use Shroud", "Shroud is turned off for agent %q; an admin can set shroud_enabled", caller.Name))
	}
	if pass.budget, err = p.usage.readBudget(ctx, pass.agent, now); err != nil {
		return nil, err
	}
	endsAt := []*time.Time{caller.expiresAt, pass.agent.ExpiresAt}

	usable := liveLeases(db, now).Select("id", "sealed_key", "expires_at").Where("agent_id = ? AND llm_gateway_enabled", caller.ID)
	if caller.proxyLeaseID != "" {
		usable = usable.Where("id = ?", caller.proxyLeaseID)
	}
	lease, err := find[models.Lease](usable.Order("created_at DESC"))
	switch {
	case err != nil:
		return nil, err
	case lease != nil:
		endsAt = append(endsAt, &lease.ExpiresAt)
		pass.route, err = p.openRoute(lease.SealedKey, "leases", lease.ID, models.SourceLease, lease.ID)
	case caller.proxyLeaseID != "":
		return nil, unauthenticated("this proxy token's lease has ended; take a new lease and a new token")
	default:
		pass.route, err = p.fallbackRoute(db, pass.agent, now)
	}
	for _, end := range endsAt {
		if end != nil && end.Before(pass.staleAt) {
			pass.staleAt = *end
		}
	}
	return pass, err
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
	return p.config.Now().Before(pass.staleAt) && pass.changes == p.changes.count(pass.agent.ID)
}
