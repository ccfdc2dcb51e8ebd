package agents

import (
	"context"
	"slices"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// maxNamedInEvent stands in docs/reference/limits.md.
const maxNamedInEvent = 1000

// StopAutoLease turns auto_lease off for one agent of the caller's organisation, or
// without an id for all, and returns those that had it on.
// Stopping all marks those for RestoreAutoLease. Stopping one takes its mark away.
func StopAutoLease(tx *core.Tx, agentID string) ([]string, error) {
	const stop = "UPDATE agents SET auto_lease = FALSE, auto_lease_stopped_at = ? WHERE org_id = ? AND auto_lease"
	if agentID == "" {
		return updateAgents(tx, tx.Caller.OrgID, stop, tx.Now, tx.Caller.OrgID)
	}
	if _, err := updateAgents(tx, agentID, forgetStops+" AND id = ?", tx.Caller.OrgID, agentID); err != nil {
		return nil, err
	}
	return updateAgents(tx, agentID, stop+" AND id = ?", nil, tx.Caller.OrgID, agentID)
}

const forgetStops = "UPDATE agents SET auto_lease_stopped_at = NULL WHERE org_id = ? AND auto_lease_stopped_at IS NOT NULL"

// updateAgents returns the ids of those that a statement changes. They are all of scopeID's.
func updateAgents(tx *core.Tx, scopeID, statement string, args ...any) (ids []string, err error) {
	err = tx.Raw(statement+" RETURNING id", args...).Scan(&ids).Error
	if len(ids) > 0 {
		tx.Changed(scopeID)
	}
	return ids, err
}

// Named is as many of some agents as an audit event lists.
func Named(ids []string) []string { return ids[:min(len(ids), maxNamedInEvent)] }

// StoppedAutoLease returns, by name, the agents for which RestoreAutoLease would turn it on.
// One that a person has deactivated since is left out.
func StoppedAutoLease(query *gorm.DB, orgID string) (stopped Stopped, err error) {
	err = query.Select("id", "name", "trusted", "auto_lease_stopped_at").Where("org_id = ? AND "+restorable, orgID).Order("folded_name, id").Find(&stopped).Error
	return stopped, err
}

const (
	restorable   = "auto_lease_stopped_at IS NOT NULL AND is_active"
	restoreStops = "UPDATE agents SET auto_lease = TRUE, auto_lease_stopped_at = NULL WHERE org_id = ? AND " + restorable
)

// Stopped is the agents whose auto_lease was turned off by revoking everything.
type Stopped []models.Agent

// Version changes when everything is revoked again.
func (s Stopped) Version() string {
	if len(s) == 0 {
		return ""
	}
	latest := slices.MaxFunc(s, func(a, b models.Agent) int { return a.AutoLeaseStoppedAt.Compare(*b.AutoLeaseStoppedAt) })
	return models.Version(latest.AutoLeaseStoppedAt)
}

// RestoreAutoLease turns it back on for StoppedAutoLease, and returns their ids.
func (a *Agents) RestoreAutoLease(ctx context.Context, caller core.Caller, seen input.Seen) ([]string, error) {
	return a.settleStopped(ctx, caller, seen, "org.auto_lease_restored", restoreStops)
}

// KeepAutoLeaseOff withdraws the offer to turn it back on.
func (a *Agents) KeepAutoLeaseOff(ctx context.Context, caller core.Caller, seen input.Seen) ([]string, error) {
	return a.settleStopped(ctx, caller, seen, "org.auto_lease_kept_off", forgetStops)
}

func (a *Agents) settleStopped(ctx context.Context, caller core.Caller, seen input.Seen, action, statement string) (ids []string, err error) {
	if err := a.core.Require(ctx, caller, models.RoleAdmin, "change agents"); err != nil {
		return nil, err
	}
	err = a.core.Transact(ctx, caller, func(tx *core.Tx) error {
		if err := lookup.LockAll[models.Agent](tx, "org_id = ?", caller.OrgID); err != nil {
			return err
		}
		stopped, err := StoppedAutoLease(tx.DB, caller.OrgID)
		if err != nil {
			return err
		}
		if err := seen.CheckVersion(stopped.Version(), fault.Textf("that has changed since this page was shown, so nothing was done; look again")); err != nil {
			return err
		}
		if statement == restoreStops && slices.ContainsFunc(stopped, func(agent models.Agent) bool { return agent.Trusted }) {
			if err := access.GuardFunds(tx, "turning auto-lease back on for agents that can move funds"); err != nil {
				return err
			}
		}
		if ids, err = updateAgents(tx, caller.OrgID, statement, caller.OrgID); err != nil || len(ids) == 0 {
			return err
		}
		return tx.Audit(core.Event{Action: action, ResourceType: "organization", ResourceID: caller.OrgID, Details: models.AuditDetails{AgentIDs: Named(ids)}})
	})
	return ids, err
}
