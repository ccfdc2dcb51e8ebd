package leases

import (
	"context"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// Filter picks which of an agent's leases to list.
type Filter string

const (
	Active Filter = "active"
	Ended  Filter = "ended"
	All    Filter = "all"
)

// List returns an agent's leases, newest first.
func (l *Leases) List(ctx context.Context, caller core.Caller, agentID string, filter Filter, page core.Page) (leases core.Listing[models.Lease], err error) {
	agent, err := access.ReadAgent(ctx, l.core, caller, agentID, "list leases")
	if err != nil {
		return leases, err
	}
	if filter, err = input.Choice("status", filter, Active, Ended, All); err != nil {
		return leases, err
	}
	now := l.core.Now()
	query := l.core.Read(ctx).Omit("sealed_key").Where("agent_id = ?", agent.ID).Order("created_at DESC, id")
	switch filter {
	case Active:
		query = access.LiveLeases(query, now)
	case Ended:
		query = query.Where("status <> 'pending' AND (status <> 'active' OR expires_at <= ?)", now)
	}
	leases, err = lookup.Page[models.Lease](query, page)
	for i := range leases.Items {
		// The proxy already refuses a lease that the sweep has yet to reach.
		if lease := &leases.Items[i]; lease.Status == models.LeaseActive && !lease.Live(now) {
			lease.Status = models.LeaseRevoking
			lease.EndReason = lease.ExpiryReason
			lease.EndedAt = &lease.ExpiresAt
		}
	}
	return leases, err
}

// LiveCounts says how many live leases each of some agents holds.
func (l *Leases) LiveCounts(ctx context.Context, caller core.Caller, agents []models.Agent) (map[string]int, error) {
	if err := l.core.Require(ctx, caller, models.RoleViewer, "list leases"); err != nil {
		return nil, err
	}
	var ids, holders []string
	for _, agent := range agents {
		if agent.OrgID == caller.OrgID {
			ids = append(ids, agent.ID)
		}
	}
	err := access.LiveLeases(l.core.Read(ctx), l.core.Now()).Where("agent_id IN ?", ids).Pluck("agent_id", &holders).Error
	counts := map[string]int{}
	for _, id := range holders {
		counts[id]++
	}
	return counts, err
}
