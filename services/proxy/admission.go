package proxy

import (
	"context"
	"crypto/sha256"
	"fmt"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/proxy/backend"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/services/spend"
	"github.com/keyvend/keyvend/services/spend/prices"
)

// cacheLife bounds how long another server's change can go unseen.
const cacheLife = time.Second

// admission is an agent admitted for one operation, with what was true of it
// when it was read. It is shared between calls and never changed.
type admission struct {
	caller    core.Caller
	operation backend.Operation
	shroud    Shroud
	agent     *models.Agent
	// forHandler is what Shroud's handler is told of the agent.
	forHandler backend.Agent
	// key is the one that the agent has already, or nil.
	key *chosenKey

	// limits is the agent's and its organisation's. The gauges also cover the key's lease.
	limits    []spend.Limit
	gauges    []spend.Gauge
	tokens    spend.TokenBudget
	ownPrices prices.Own

	// changes is core.Changes from before it was read.
	changes uint64
	// endsAt is when its access expires, and staleAt when it must be read again at the latest.
	endsAt, staleAt time.Time
}

type admissionKey struct {
	credential [sha256.Size]byte
	operation  backend.Operation
	shroud     Shroud
}

func admissionKeyOf(request *backend.Request, shroud Shroud) admissionKey {
	return admissionKey{keyring.Digest(request.Credential), request.Operation, shroud}
}

// refusedAgent is the refusal of a credential whose agent is known.
type refusedAgent struct {
	error
	caller core.Caller
}

func (r refusedAgent) Unwrap() error { return r.error }

var errOtherOrganization = fault.New(fault.Unauthenticated, "this is not the key or token of an agent of the organisation that this Shroud node serves")

// admit authenticates an agent, normally from the cache. It reads nothing of the request's body.
func (p *Proxy) admit(ctx context.Context, request *backend.Request, shroud Shroud) (*admission, error) {
	id := admissionKeyOf(request, shroud)
	if cached, ok := p.admissions.GetIfPresent(id); ok && p.isFresh(cached) {
		return cached, nil
	}
	result, err, shared := p.admitting.Do(fmt.Sprint(id), func() (any, error) { return p.admitUncached(ctx, request, shroud) })
	admitted := result.(*admission)
	if core.Unavailable(err) {
		return nil, err
	}
	// A read that began before this request may have missed what preceded it.
	if shared && (err != nil || !p.isFresh(admitted) || admitted.key == nil) {
		return p.admitUncached(ctx, request, shroud)
	}
	return admitted, err
}

func (p *Proxy) isFresh(a *admission) bool {
	return p.core.Now().Before(a.staleAt) && a.changes == p.core.Changes(a.caller)
}

func (p *Proxy) admitUncached(ctx context.Context, request *backend.Request, shroud Shroud) (*admission, error) {
	caller, err := p.authenticate(ctx, request, shroud)
	if err != nil {
		return nil, err
	}
	admitted, err := p.readAdmission(ctx, caller, request.Operation, shroud)
	for err == nil && !p.claimKey(ctx, admitted.key) {
		admitted, err = p.readAdmission(ctx, caller, request.Operation, shroud)
	}
	if err != nil {
		return nil, refusedAgent{p.core.AuditRefusal(ctx, caller, err), caller}
	}
	// Without a key it is read afresh, so that a new lease works at once on every server.
	if admitted.key != nil {
		p.admissions.Set(admissionKeyOf(request, shroud), admitted)
	}
	return admitted, nil
}

// claimKey is false if the key's lease has ended since it was read.
func (p *Proxy) claimKey(ctx context.Context, key *chosenKey) bool {
	return key == nil || key.lease == nil || p.parts.Leases.Claim(ctx, key.lease)
}

// authenticate tells a node nothing of another organisation's agents, not even why they are refused.
func (p *Proxy) authenticate(ctx context.Context, request *backend.Request, shroud Shroud) (core.Caller, error) {
	caller, _, err := p.parts.Auth.ForProxy(ctx, secret.New(string(request.Credential)), request.IP)
	if err != nil {
		refused, known := core.Refused(err)
		if !known {
			return caller, err
		}
		caller, err = refused, refusedAgent{err, refused}
	}
	if !shroud.serves(caller) {
		return core.Caller{}, errOtherOrganization
	}
	return caller, err
}

// readAdmission takes the change count first, and so has to read the agent again.
func (p *Proxy) readAdmission(ctx context.Context, caller core.Caller, operation backend.Operation, shroud Shroud) (*admission, error) {
	db, now := p.core.Read(ctx), p.core.Now()
	changes := p.core.Changes(caller)
	agent, err := access.Self(db, caller, now)
	if err != nil {
		return nil, err
	}
	org, err := lookup.Organization(accessColumns(db), caller.OrgID)
	if err != nil {
		return nil, err
	}
	if err := checkAccess(agent, org, shroud, operation, now); err != nil {
		return nil, err
	}
	a := &admission{
		caller:     caller,
		operation:  operation,
		shroud:     shroud,
		agent:      agent,
		forHandler: backend.Agent{ID: agent.ID, OrgID: agent.OrgID, Name: agent.Name, Config: agent.ShroudConfig, Names: p.parts.Prices.Names},
		changes:    changes,
		endsAt:     now.Add(models.MaxLeaseLife),
		staleAt:    now.Add(cacheLife),
	}
	a.endBy(caller.ExpiresAt)
	a.endBy(agent.ExpiresAt)
	if a.key, err = p.readExistingKey(db, a, now); err != nil {
		return nil, err
	}
	return a, p.readLimits(ctx, a, now)
}

func (a *admission) endBy(end *time.Time) {
	if end == nil {
		return
	}
	if end.Before(a.endsAt) {
		a.endsAt = *end
	}
	if end.Before(a.staleAt) {
		a.staleAt = *end
	}
}
