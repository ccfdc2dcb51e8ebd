package proxy

import (
	"context"
	"maps"
	"slices"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/vaults"
)

// findWithdrawn returns the indexes of the open calls that must be cut: those
// whose credential, access or key would be refused now. Plain expiry, of a lease
// or a token, lets an answer finish, and so does a spent budget. The leases of
// the others are kept from making room.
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
	p.parts.Leases.KeepBusy(ctx, slices.Concat(slices.Collect(maps.Values(keys.leases))...))
	return withdrawn, nil
}

// keyStates is the rows that say whether the keys of some open calls may still be used.
type keyStates struct {
	// These two are by id. A lease that is neither ended nor automatic is left out.
	leases     map[string][]models.Lease
	staticKeys map[string][]models.Secret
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
	leases := db.Select("id", "end_reason", "automatic", "busy_until").Where("(end_reason <> '' OR automatic)")
	if states.leases, err = access.Among(leases, "id", leaseIDs, func(row models.Lease) string { return row.ID }); err != nil {
		return states, err
	}
	if states.staticKeys, err = access.Among(db.Select("id", "vault_id", "version"), "id", secretIDs, func(row models.Secret) string { return row.ID }); err != nil {
		return states, err
	}
	states.policies, err = access.Among(db, "principal_id", agentsOnStaticKeys, func(row models.Policy) string { return row.PrincipalID })
	return states, err
}

var lettingCallsFinish = []models.EndReason{"", models.EndExpired, models.EndBudgetSpent, models.EndMadeRoom}

func (s keyStates) stillUsable(call *callRecord, agent *models.Agent, now time.Time) bool {
	switch call.entry.Source {
	case models.SourceLease:
		lease := s.leases[call.entry.LeaseID]
		return lease == nil || slices.Contains(lettingCallsFinish, lease[0].EndReason)
	case models.SourceVault:
		stored := s.staticKeys[call.staticKey.id]
		unchanged := stored != nil && stored[0].Version == call.staticKey.version
		return unchanged && vaults.MayUseStaticKey(agent, s.policies[agent.ID], stored[0].VaultID, now)
	default:
		return mayUseOwnKey(agent)
	}
}
