package services

import (
	"context"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
)

// LeaseFilter picks which of an agent's leases to list.
type LeaseFilter string

const (
	ActiveLeases LeaseFilter = "active"
	EndedLeases  LeaseFilter = "ended"
	AllLeases    LeaseFilter = "all"
)

func liveLeases(query *gorm.DB, now time.Time) *gorm.DB {
	return query.Model(&models.Lease{}).Where("due_at IS NOT NULL AND status = 'active' AND expires_at > ?", now)
}

// List returns an agent's leases, newest first.
func (l *Leases) List(ctx context.Context, caller Caller, agentID string, filter LeaseFilter, page Page) (leases Listing[models.Lease], err error) {
	agent, err := l.readAgent(ctx, caller, agentID, "list leases")
	if err != nil {
		return leases, err
	}
	if filter, err = cleanChoice("status", filter, ActiveLeases, EndedLeases, AllLeases); err != nil {
		return leases, err
	}
	now := l.now()
	query := l.db.Read(ctx).Omit("sealed_key").Where("agent_id = ?", agent.ID).Order("created_at DESC, id")
	switch filter {
	case ActiveLeases:
		query = liveLeases(query, now)
	case EndedLeases:
		query = query.Where("status <> 'pending' AND (status <> 'active' OR expires_at <= ?)", now)
	}
	leases, err = list[models.Lease](query, page)
	for i := range leases.Items {
		// The proxy already refuses a lease that the sweep has yet to reach.
		if lease := &leases.Items[i]; lease.Status == models.LeaseActive && !lease.Live(now) {
			lease.Status, lease.EndReason, lease.EndedAt = models.LeaseRevoking, lease.ExpiryReason, &lease.ExpiresAt
		}
	}
	return leases, err
}

// LiveCounts says how many live leases each of some agents holds.
func (l *Leases) LiveCounts(ctx context.Context, caller Caller, agents []models.Agent) (map[string]int, error) {
	if err := l.require(ctx, caller, models.RoleMember, "list leases"); err != nil {
		return nil, err
	}
	var ids, holders []string
	for _, agent := range agents {
		if agent.OrgID == caller.OrgID {
			ids = append(ids, agent.ID)
		}
	}
	err := liveLeases(l.db.Read(ctx), l.now()).Where("agent_id IN ?", ids).Pluck("agent_id", &holders).Error
	counts := map[string]int{}
	for _, id := range holders {
		counts[id]++
	}
	return counts, err
}
