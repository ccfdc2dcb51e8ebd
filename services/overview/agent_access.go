package overview

import (
	"context"
	"slices"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/vaults"
)

// AgentAccess explains an agent's access to a person.
type AgentAccess struct {
	// Obstacle is why the agent cannot lease by itself now; nil if it can.
	Obstacle *fault.Error
	// Granted is set if its policies and scopes allow leasing, whatever else stands in the way.
	Granted      bool
	GrantedUntil *time.Time
	// NeedsPolicy is set if a policy is what it lacks for that.
	NeedsPolicy bool
	// FallbackVault names the vault whose static key the proxy uses when the
	// agent has no lease.
	FallbackVault string
	Policies      []vaults.NamedPolicy
}

// AgentAccess says why an agent can or cannot lease right now.
func (r *Reader) AgentAccess(ctx context.Context, caller core.Caller, id string) (s AgentAccess, err error) {
	if err := r.core.Require(ctx, caller, models.RoleViewer, "see policies"); err != nil {
		return s, err
	}
	agent, err := access.ReadAgent(ctx, r.core, caller, id, "read an agent's settings")
	if err != nil {
		return s, err
	}
	db, now := r.core.Read(ctx), r.core.Now()
	current, err := access.Load(db, agent)
	if err != nil {
		return s, err
	}
	grant := current.Leasing(now)
	s.Granted, s.GrantedUntil = grant.Allowed, grant.Until
	s.NeedsPolicy = !grant.Allowed && rules.WithinLimits(agent.Scopes, rules.LeasePath(agent.ID))

	if s.Obstacle, err = r.leases.Obstacle(ctx, agent); err != nil {
		return s, err
	}
	if fallback, err := vaults.StaticKey(db, agent, now); err != nil {
		return s, err
	} else if fallback != nil {
		vault, err := lookup.ByID[models.Vault](db, "vault", fallback.VaultID)
		if err != nil {
			return s, err
		}
		s.FallbackVault = vault.Name
	}
	slices.SortFunc(current.Policies, func(a, b models.Policy) int { return a.CreatedAt.Compare(b.CreatedAt) })
	s.Policies, err = vaults.Name(db, current.Policies, now)
	return s, err
}
