package proxy

import (
	"context"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/vaults"
)

// OpenCall identifies the access that a running call rests on.
type OpenCall struct {
	Pass  *Pass
	Route *Route
}

// Withdrawn reports, for each call, whether it must be cut: its organisation is
// paused, its agent or its token has lost its access, or its key may not be used any more. Plain expiry,
// of a lease or a token, lets an answer finish.
func (p *Proxy) Withdrawn(ctx context.Context, calls []OpenCall) ([]bool, error) {
	credentials := make([]core.Credential, len(calls))
	for i, call := range calls {
		credentials[i] = call.Pass.caller.Credential
	}
	verdicts, err := p.auth.TokensEnded(ctx, credentials)
	if err != nil {
		return nil, err
	}
	current, err := readGrounds(p.core.Read(ctx), calls)
	if err != nil {
		return nil, err
	}
	now := p.core.Now()
	for i, call := range calls {
		verdicts[i] = verdicts[i] || !current.support(call, now)
	}
	return verdicts, nil
}

// grounds is the rows that some open calls rest on, by id.
type grounds struct {
	agents    map[string][]models.Agent
	cutLeases map[string][]models.Lease
	secrets   map[string][]models.Secret
	paused    map[string][]models.Organization
	// policies is by agent.
	policies map[string][]models.Policy
}

func readGrounds(db *gorm.DB, calls []OpenCall) (g grounds, err error) {
	var orgs, agents, leases, secrets, onStaticKey []string
	for _, call := range calls {
		agents, leases = append(agents, call.Pass.agent.ID), append(leases, call.Route.LeaseID)
		orgs = append(orgs, call.Pass.agent.OrgID)
		if call.Route.Source == models.SourceVault {
			secrets, onStaticKey = append(secrets, call.Route.static.id), append(onStaticKey, call.Pass.agent.ID)
		}
	}
	settings := db.Select("id", "generation", "is_active", "expires_at", "shroud_enabled", "require_lease", "scopes", "vault_ids")
	if g.agents, err = access.Among(settings, "id", agents, func(row models.Agent) string { return row.ID }); err != nil {
		return g, err
	}
	if g.paused, err = access.Among(db.Select("id").Where("paused_at IS NOT NULL"), "id", orgs, func(row models.Organization) string { return row.ID }); err != nil {
		return g, err
	}
	cut := db.Select("id").Where("end_reason NOT IN ('', ?)", models.EndExpired)
	if g.cutLeases, err = access.Among(cut, "id", leases, func(row models.Lease) string { return row.ID }); err != nil {
		return g, err
	}
	if g.secrets, err = access.Among(db.Select("id", "vault_id", "version"), "id", secrets, func(row models.Secret) string { return row.ID }); err != nil {
		return g, err
	}
	g.policies, err = access.Among(db, "principal_id", onStaticKey, func(row models.Policy) string { return row.PrincipalID })
	return g, err
}

func (g grounds) support(call OpenCall, now time.Time) bool {
	found := g.agents[call.Pass.agent.ID]
	if found == nil || g.paused[call.Pass.agent.OrgID] != nil {
		return false
	}
	agent := &found[0]
	if !agent.Usable(now) || !agent.ShroudEnabled || agent.Generation != call.Pass.agent.Generation {
		return false
	}
	switch call.Route.Source {
	case models.SourceLease:
		return g.cutLeases[call.Route.LeaseID] == nil
	case models.SourceVault:
		stored := g.secrets[call.Route.static.id]
		return stored != nil && stored[0].Version == call.Route.static.version && vaults.MayUseStaticKey(agent, g.policies[agent.ID], stored[0].VaultID, now)
	default:
		return !agent.RequireLease
	}
}
