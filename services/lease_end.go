package services

import (
	"context"
	"regexp"
	"strings"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
)

const (
	shortIDLength = 8
	revokeLeases  = "revoke leases"
)

var leaseIDPrefix = regexp.MustCompile(`^[0-9a-f]{8}[0-9a-f-]{0,28}$`)

// findLease takes a lease's id, or a prefix that only one of the agent's has.
func findLease(query *gorm.DB, agent *models.Agent, ref string) (*models.Lease, error) {
	query = query.Where("agent_id = ?", agent.ID)
	ref = strings.ToLower(strings.TrimSpace(ref))
	if _, err := cleanID("", ref); err == nil {
		return findByID[models.Lease](query, "lease of this agent", ref)
	}
	if !leaseIDPrefix.MatchString(ref) {
		return nil, fault.New(fault.Invalid, "the lease id must be a UUID, or its first %d characters or more", shortIDLength)
	}
	var found []models.Lease
	switch err := query.Where("CAST(id AS text) LIKE ?", ref+"%").Limit(2).Find(&found).Error; {
	case err != nil:
		return nil, err
	case len(found) == 0:
		return nil, fault.New(fault.NotFound, "no lease of this agent has an id that starts with %s; check the id against the list", ref)
	case len(found) > 1:
		return nil, fault.New(fault.Invalid, "more than one lease starts with %s; give more of the id", ref)
	}
	return &found[0], nil
}

// Revoke ends a lease, and waits briefly for Bankr, so that normally the key is
// dead when it returns. It returns the lease as it then stands.
func (l *Leases) Revoke(ctx context.Context, caller Caller, agentID, ref string) (*models.Lease, error) {
	var lease *models.Lease
	err := l.transact(ctx, caller, func(tx *txn) error {
		agent, err := reachAgent(tx.DB, caller, agentID, revokeLeases)
		if err != nil {
			return err
		}
		if lease, err = findLease(tx.locked(), agent, ref); err != nil || !lease.Held() {
			return err
		}
		// The job waits, so that it does not race this request's own try.
		return tx.endLeases(models.EndRevoked, tx.now.Add(briefTry), *lease)
	})
	if err != nil {
		return nil, err
	}
	if lease.DueAt != nil && lease.BankrKeyID != "" {
		l.revoker.tryBriefly(ctx, lease)
	}
	return findByID[models.Lease](l.db.Read(ctx), "lease", lease.ID)
}

// RevokeAll ends an agent's leases, and turns off its auto_lease, which would
// otherwise replace them at once.
func (l *Leases) RevokeAll(ctx context.Context, caller Caller, agentID string) (int, error) {
	agent, err := l.readAgent(ctx, caller, agentID, revokeLeases)
	if err != nil {
		return 0, err
	}
	return l.revokeAll(ctx, caller, event{resourceType: "agent", resourceID: agent.ID, agentID: agent.ID}, "id = ?", "agent_id = ?")
}

// RevokeEverything is RevokeAll for each agent of the organisation.
func (l *Leases) RevokeEverything(ctx context.Context, caller Caller) (int, error) {
	if err := l.require(ctx, caller, models.RoleMember, "revoke the organisation's leases"); err != nil {
		return 0, err
	}
	return l.revokeAll(ctx, caller, event{resourceType: "organization", resourceID: caller.OrgID}, "org_id = ?", "org_id = ?")
}

func (l *Leases) revokeAll(ctx context.Context, caller Caller, scope event, agents, leases string) (count int, err error) {
	err = l.transact(ctx, caller, func(tx *txn) error {
		stopped := tx.Model(&models.Agent{}).Where(agents+" AND auto_lease", scope.resourceID).Update("auto_lease", false)
		if stopped.Error != nil {
			return stopped.Error
		}
		if stopped.RowsAffected > 0 {
			scope.details.Changed = []string{"auto_lease"}
			tx.changedEveryone()
		}
		if count, err = tx.endLeasesWhere(models.EndRevokedAll, leases, scope.resourceID); err != nil {
			return err
		}
		scope.action, scope.details.Count = "bankr_key.revoke_all", count
		return tx.audit(scope)
	})
	return count, err
}
