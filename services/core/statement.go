package core

import (
	"context"

	"gorm.io/gorm"
)

// UpdateAndAudit runs one UPDATE of at most one row and, only if it matched,
// writes the event with it. On PostgreSQL that is one round trip, where a
// transaction takes four. It is for completing what was already allowed.
func (c *Core) UpdateAndAudit(ctx context.Context, actor Caller, e Event, update string, args ...any) (matched bool, err error) {
	row := e.by(actor, c.Now())
	if c.db.IsPostgres() {
		done := c.Write(ctx).Exec(`WITH updated AS (`+update+` RETURNING 1)
			INSERT INTO audit_events (id, org_id, action, actor_type, actor_id, actor_name, resource_type, resource_id, agent_id, ip_address, details, created_at)
			SELECT ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ? FROM updated`, append(args,
			row.ID, row.OrgID, row.Action, row.ActorType, row.ActorID, row.ActorName, row.ResourceType, row.ResourceID, row.AgentID, row.IPAddress, row.Details, row.CreatedAt)...)
		matched, err = done.RowsAffected > 0, done.Error
	} else {
		err = c.db.Transact(ctx, func(tx *gorm.DB) error {
			done := tx.Exec(update, args...)
			matched = done.RowsAffected > 0
			if !matched {
				return done.Error
			}
			return tx.Create(&row).Error
		})
	}
	if matched && err == nil {
		c.changes.stripe(row.AgentID).Add(1)
	}
	return matched, err
}
