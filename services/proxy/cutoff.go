package proxy

import (
	"context"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/proxy/seam"
	"github.com/keyvend/keyvend/services/vaults"
)

// Withdrawn cuts a call whose organisation is paused, whose agent or token has
// lost its access, or whose key may not be used any more. Plain expiry, of a
// lease or a token, lets an answer finish.
func (p *Proxy) Withdrawn(ctx context.Context, open []seam.Passage) ([]error, error) {
	calls, credentials := make([]*call, len(open)), make([]core.Credential, len(open))
	for i, passage := range open {
		calls[i] = passage.(*call)
		credentials[i] = calls[i].caller().Credential
	}
	ended, err := p.parts.Auth.TokensEnded(ctx, credentials)
	if err != nil {
		return nil, err
	}
	current, err := readGrounds(p.core.Read(ctx), calls)
	if err != nil {
		return nil, err
	}
	now, verdicts := p.core.Now(), make([]error, len(calls))
	for i, call := range calls {
		if ended[i] || !current.support(call, now) {
			verdicts[i] = seam.ErrWithdrawn
		}
	}
	return verdicts, nil
}

// grounds is the rows that some open calls rest on, by id.
type grounds struct {
	agents    map[string][]models.Agent
	cutLeases map[string][]models.Lease
	secrets   map[string][]models.Secret
	// orgs has only those that are paused, or require attested nodes.
	orgs map[string][]models.Organization
	// policies is by agent.
	policies map[string][]models.Policy
}

func readGrounds(db *gorm.DB, calls []*call) (g grounds, err error) {
	var orgs, agents, leases, secrets, onStaticKey []string
	for _, call := range calls {
		agents, leases = append(agents, call.caller().ID), append(leases, call.route.LeaseID)
		orgs = append(orgs, call.caller().OrgID)
		if call.route.Source == models.SourceVault {
			secrets, onStaticKey = append(secrets, call.route.static.id), append(onStaticKey, call.caller().ID)
		}
	}
	settings := db.Select("id", "generation", "is_active", "expires_at", "shroud_enabled", "require_lease", "scopes", "vault_ids", "bankr_api_access")
	if g.agents, err = access.Among(settings, "id", agents, func(row models.Agent) string { return row.ID }); err != nil {
		return g, err
	}
	if g.orgs, err = access.Among(db.Select("id", "paused_at", "require_attested").Where("(paused_at IS NOT NULL OR require_attested)"), "id", orgs, func(row models.Organization) string { return row.ID }); err != nil {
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

func (g grounds) support(call *call, now time.Time) bool {
	found := g.agents[call.caller().ID]
	if org := g.orgs[call.caller().OrgID]; found == nil || org != nil && (org[0].Paused() || !call.place.allowedBy(&org[0])) {
		return false
	}
	agent := &found[0]
	if !agent.Usable(now) || !agent.ShroudEnabled || !agent.BankrAPIAccess.AtLeast(leastAccess(call.request.Need)) || agent.Generation != call.caller().Generation {
		return false
	}
	switch call.route.Source {
	case models.SourceLease:
		return g.cutLeases[call.route.LeaseID] == nil
	case models.SourceVault:
		stored := g.secrets[call.route.static.id]
		return stored != nil && stored[0].Version == call.route.static.version && vaults.MayUseStaticKey(agent, g.policies[agent.ID], stored[0].VaultID, now)
	default:
		return !agent.RequireLease
	}
}
