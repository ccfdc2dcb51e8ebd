package leases

import (
	"context"
	"regexp"
	"strings"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/agents"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

const revokeLeases = "revoke leases"

var leaseIDPrefix = regexp.MustCompile(`^[0-9a-f]{8}[0-9a-f-]{0,28}$`)

// findLease takes a lease's id, or a prefix that only one of the agent's has.
func findLease(query *gorm.DB, agent *models.Agent, ref string) (*models.Lease, error) {
	query = query.Where("agent_id = ?", agent.ID)
	ref = strings.ToLower(strings.TrimSpace(ref))
	if _, err := input.ID("", ref); err == nil {
		return lookup.ByID[models.Lease](query, "lease of this agent", ref)
	}
	if !leaseIDPrefix.MatchString(ref) {
		return nil, fault.New(fault.Invalid, "the lease id must be a UUID, or its first %d characters or more", input.ShortIDLength)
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
func (l *Leases) Revoke(ctx context.Context, caller core.Caller, agentID, ref string) (*models.Lease, error) {
	// For an agent too: only a lease that is held is written, and no new one is made meanwhile.
	ctx = core.Stopping(ctx)
	var lease *models.Lease
	var ended bool
	err := l.core.Transact(ctx, caller, func(tx *core.Tx) error {
		agent, err := access.Agent(tx.DB, caller, agentID, revokeLeases)
		if err != nil {
			return err
		}
		lease, err = findLease(tx.Locked(), agent, ref)
		if err != nil {
			return err
		}
		if !lease.Held() {
			return clearSpent(tx, lease)
		}
		// The sweep waits, so that it does not race this request's own try.
		ended = true
		return endLeases(tx, models.EndRevoked, tx.Now.Add(briefTry), *lease)
	})
	if err != nil {
		return nil, err
	}
	// A repeated request gets no try of its own, which would skip the back-off.
	if ended && lease.BankrKeyID != "" {
		l.revoker.tryBriefly(ctx, workOn(lease), lease)
	}
	return lookup.ByID[models.Lease](l.core.Read(ctx), "lease", lease.ID)
}

// RevokeAll ends an agent's leases, and turns off its auto_lease, which would
// otherwise replace them at once.
func (l *Leases) RevokeAll(ctx context.Context, caller core.Caller, agentID string) (int, error) {
	agent, err := access.ReadAgent(ctx, l.core, caller, agentID, revokeLeases)
	if err != nil {
		return 0, err
	}
	return l.revokeAll(ctx, caller, core.Event{ResourceType: "agent", ResourceID: agent.ID, AgentID: agent.ID}, "agent_id = ?")
}

// RevokeEverything is RevokeAll for each agent of the organisation.
func (l *Leases) RevokeEverything(ctx context.Context, caller core.Caller) (int, error) {
	if err := l.core.Require(ctx, caller, models.RoleMember, "revoke the organisation's leases"); err != nil {
		return 0, err
	}
	return l.revokeAll(ctx, caller, core.Event{ResourceType: "organization", ResourceID: caller.OrgID}, "org_id = ?")
}

func (l *Leases) revokeAll(ctx context.Context, caller core.Caller, scope core.Event, leases string) (count int, err error) {
	ctx = caller.Stopping(ctx)
	err = l.core.Transact(ctx, caller, func(tx *core.Tx) error {
		if stopped, err := agents.StopAutoLease(tx, scope.AgentID); err != nil {
			return err
		} else if len(stopped) > 0 {
			scope.Details.Changed, scope.Details.AgentIDs = []string{"auto_lease"}, agents.Named(stopped)
		}
		if count, err = endLeasesWhere(tx, models.EndRevokedAll, leases, scope.ResourceID); err != nil {
			return err
		}
		if err := l.cascade.RevokedAll.Run(tx, scope.AgentID); err != nil {
			return err
		}
		// Ending access is never refused, but a loop that ends nothing need not fill the log.
		if count == 0 && scope.Details.Changed == nil && l.core.Ration(caller) != nil {
			return nil //nolint:nilerr // only the event is left out
		}
		scope.Action, scope.Details.Count = "bankr_key.revoke_all", count
		return tx.Audit(scope)
	})
	return count, err
}
