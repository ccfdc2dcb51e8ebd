package proxy

import (
	"context"
	"crypto/sha256"
	"fmt"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/proxy/seam"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/spend"
	"github.com/keyvend/keyvend/services/spend/prices"
)

// cacheLife bounds how long another node's change can go unseen.
const cacheLife = time.Second

const useShroud = "use Shroud"

// Pass is an agent admitted for one kind of route, with what was true of it when
// it was read. It is shared between requests and never changed.
type Pass struct {
	caller core.Caller
	need   seam.Need
	place  Place
	agent  *models.Agent
	rules  seam.Agent
	route  *Route
	tokens spend.TokenBudget
	// limits is the agent's and its organisation's. The gauges also cover the route's lease.
	limits  []spend.Limit
	gauges  []spend.Gauge
	prices  prices.Own
	changes uint64
	// endsAt is when its access expires, and staleAt when it must be read again at the latest.
	endsAt, staleAt time.Time
}

type passID struct {
	credential [sha256.Size]byte
	need       seam.Need
	place      Place
}

// refusedAgent is the refusal of a credential whose agent is known.
type refusedAgent struct {
	error
	who core.Caller
}

func (r refusedAgent) Unwrap() error { return r.error }

// admit authenticates an agent. It reads nothing of the request's body.
func (p *Proxy) admit(ctx context.Context, request *seam.Request, place Place) (*Pass, error) {
	id := passID{keyring.Digest(request.Credential), request.Need, place}
	if pass, ok := p.passes.GetIfPresent(id); ok && p.fresh(pass) {
		return pass, nil
	}
	load := func() (any, error) { return p.load(ctx, id, request) }
	loaded, err, shared := p.loading.Do(fmt.Sprint(id), load)
	// A read that began before this request may have missed what preceded it.
	if shared && (err != nil || !p.fresh(loaded.(*Pass)) || loaded.(*Pass).route == nil) {
		loaded, err = load()
	}
	return loaded.(*Pass), err
}

func (p *Proxy) load(ctx context.Context, id passID, request *seam.Request) (*Pass, error) {
	caller, _, err := p.parts.Auth.ForProxy(ctx, secret.New(string(request.Credential)), request.IP)
	if who, known := core.Refused(err); known && !id.place.serves(who) || err == nil && !id.place.serves(caller) {
		return nil, errOtherOrganization
	} else if known {
		return nil, refusedAgent{err, who}
	} else if err != nil {
		return nil, err
	}
	pass, err := p.read(ctx, caller, id.need, id.place)
	if err != nil {
		return nil, refusedAgent{p.core.AuditRefusal(ctx, caller, err), caller}
	}
	// Without a key it is read afresh, so that a new lease works at once on every node.
	if pass.route != nil {
		p.passes.Set(id, pass)
	}
	return pass, nil
}

// read takes the change count first, and so has to read the agent again.
func (p *Proxy) read(ctx context.Context, caller core.Caller, need seam.Need, place Place) (pass *Pass, err error) {
	db, now := p.core.Read(ctx), p.core.Now()
	pass = &Pass{caller: caller, need: need, place: place, changes: p.core.Changes(caller), endsAt: now.Add(models.MaxLeaseLife), staleAt: now.Add(cacheLife)}
	if pass.agent, err = access.Self(db, caller, now); err != nil {
		return nil, err
	}
	agent := pass.agent
	if org, err := access.Unpaused(db, caller.OrgID, useShroud); err != nil {
		return nil, err
	} else if !place.allowedBy(org) {
		return nil, refuseUnattested()
	}
	if !agent.ShroudEnabled {
		return nil, core.RefuseAs("access.denied", useShroud, fault.New(fault.Forbidden, "Shroud is turned off for agent %q; an admin can set shroud_enabled", caller.Name).Under("shroud_enabled"))
	}
	if err := requireAccess(agent, need); err != nil {
		return nil, err
	}
	pass.rules = seam.Agent{ID: agent.ID, OrgID: agent.OrgID, Name: agent.Name, Config: agent.ShroudConfig, Names: p.parts.Prices.Names}
	pass.endBy(caller.ExpiresAt)
	pass.endBy(agent.ExpiresAt)
	if pass.route, err = p.readRoute(db, pass, now); err != nil {
		return nil, err
	}
	return pass, p.readLimits(ctx, pass, now)
}

func (pass *Pass) endBy(end *time.Time) {
	if end != nil && end.Before(pass.endsAt) {
		pass.endsAt = *end
	}
	if end != nil && end.Before(pass.staleAt) {
		pass.staleAt = *end
	}
}

func (p *Proxy) readRoute(db *gorm.DB, pass *Pass, now time.Time) (*Route, error) {
	live := access.LiveLeases(db, now).Where("agent_id = ?", pass.agent.ID)
	if id := pass.caller.ProxyLeaseID; id != "" {
		live = live.Where("id = ?", id)
	}
	live = live.Session(lookup.NewSession)
	usable := live.Select("id", "agent_id", "agent_name", "wallet_id", "sealed_key", "expires_at", "budget", "read_only")
	if pass.prefersWritable() {
		usable = usable.Order("read_only")
	}
	// Its key is made once it is approved.
	if pass.needsApproval() && pass.caller.ProxyLeaseID == "" {
		return &Route{Key: seam.Key{Source: models.SourceLease}}, nil
	}
	lease, err := lookup.One[models.Lease](pass.want().Narrow(usable).Order("created_at DESC"))
	switch {
	case err != nil:
		return nil, err
	case lease != nil:
		// A write that needs approval takes only the wallet from the token's lease.
		if pass.endBy(&lease.ExpiresAt); pass.needsApproval() {
			return &Route{Key: seam.Key{Source: models.SourceLease}, walletID: lease.WalletID}, nil
		}
		return p.leaseRoute(lease, pass.need)
	case pass.caller.ProxyLeaseID != "":
		return nil, refuseToken(live, pass)
	case pass.need.OnAPI() || !pass.place.getsStaticKey():
		return nil, nil
	}
	return p.fallbackRoute(db, pass.agent, now)
}

func refuseToken(itsLease *gorm.DB, pass *Pass) error {
	if lives, err := lookup.Exists(itsLease); err != nil {
		return err
	} else if lives {
		return core.RefuseAs("access.denied", useShroud, fault.New(fault.Forbidden, "this proxy token's lease does not fit this route, which needs one%s; take such a lease and a new token", describe(pass.want())).Under("lease_permissions"))
	}
	return fault.New(fault.Unauthenticated, "this proxy token's lease has ended; take a new lease and a new token")
}

func (p *Proxy) fresh(pass *Pass) bool {
	return p.core.Now().Before(pass.staleAt) && pass.changes == p.core.Changes(pass.caller)
}
