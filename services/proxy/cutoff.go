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

// findWithdrawn returns the indexes of the open calls that must be cut: those
// whose credential, access or key would be refused now. Plain expiry, of a lease
// or a token, lets an answer finish, and so does a spent budget.
func (p *Proxy) findWithdrawn(ctx context.Context, open []*callRecord) (withdrawn []int, err error) {
	db := p.core.Read(ctx)
	callers, orgIDs := make([]*core.Caller, len(open)), make([]string, len(open))
	for i, call := range open {
		callers[i], orgIDs[i] = call.caller, call.caller.OrgID
	}
	agents, err := access.AgentsOf(db, callers)
	if err != nil {
		return nil, err
	}
	orgs, err := access.Among(accessColumns(db), "id", orgIDs, func(row models.Organization) string { return row.ID })
	if err != nil {
		return nil, err
	}
	keys, err := readKeyStates(db, open)
	if err != nil {
		return nil, err
	}

	now := p.core.Now()
	for i, call := range open {
		agent, org := agents[i], orgs[call.caller.OrgID]
		allowed := agent != nil && org != nil && checkAccess(agent, &org[0], call.shroud, call.operation, now) == nil
		if !allowed || !keys.stillUsable(call, agent, now) {
			withdrawn = append(withdrawn, i)
		}
	}
	return withdrawn, nil
}

// keyStates is the rows that say whether the keys of some open calls may still be used.
type keyStates struct {
	// These two are by id.
	revokedLeases map[string][]models.Lease
	staticKeys    map[string][]models.Secret
	// policies is by agent, for those on a static key.
	policies map[string][]models.Policy
}

func readKeyStates(db *gorm.DB, open []*callRecord) (states keyStates, err error) {
	var leaseIDs, secretIDs, agentsOnStaticKeys []string
	for _, call := range open {
		leaseIDs = append(leaseIDs, call.entry.LeaseID)
		if call.entry.Source == models.SourceVault {
			secretIDs = append(secretIDs, call.staticKey.id)
			agentsOnStaticKeys = append(agentsOnStaticKeys, call.caller.ID)
		}
	}
	revoked := db.Select("id").Where("end_reason NOT IN ('', ?, ?)", models.EndExpired, models.EndBudgetSpent)
	if states.revokedLeases, err = access.Among(revoked, "id", leaseIDs, func(row models.Lease) string { return row.ID }); err != nil {
		return states, err
	}
	if states.staticKeys, err = access.Among(db.Select("id", "vault_id", "version"), "id", secretIDs, func(row models.Secret) string { return row.ID }); err != nil {
		return states, err
	}
	states.policies, err = access.Among(db, "principal_id", agentsOnStaticKeys, func(row models.Policy) string { return row.PrincipalID })
	return states, err
}

func (s keyStates) stillUsable(call *callRecord, agent *models.Agent, now time.Time) bool {
	switch call.entry.Source {
	case models.SourceLease:
		return s.revokedLeases[call.entry.LeaseID] == nil
	case models.SourceVault:
		stored := s.staticKeys[call.staticKey.id]
		unchanged := stored != nil && stored[0].Version == call.staticKey.version
		return unchanged && vaults.MayUseStaticKey(agent, s.policies[agent.ID], stored[0].VaultID, now)
	default:
		return mayUseOwnKey(agent)
	}
}
