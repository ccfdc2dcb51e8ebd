package core

import (
	"context"
	"time"

	"github.com/google/uuid"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/store"
)

// Event is an audit event without its actor and time.
type Event struct {
	Action       string
	ResourceType string
	ResourceID   string
	// OrgID is needed only where the actor is the system.
	OrgID   string
	AgentID string
	Details models.AuditDetails
}

func (e Event) by(actor Caller, at time.Time) models.AuditEvent {
	if e.OrgID == "" {
		e.OrgID = actor.OrgID
	}
	if e.AgentID == "" && actor.IsAgent() {
		e.AgentID = actor.ID
	}
	return models.AuditEvent{
		// Version 7 ids rise, which orders the Events of one transaction.
		ID: uuid.Must(uuid.NewV7()).String(), OrgID: e.OrgID, Action: e.Action,
		ActorType: actor.Type, ActorID: actor.ID, ActorName: actor.Name, IPAddress: actor.IP,
		ResourceType: e.ResourceType, ResourceID: e.ResourceID, AgentID: e.AgentID,
		Details: e.Details, CreatedAt: at,
	}
}

// Audit writes events with the change, so that neither exists without the other.
func (tx *Tx) Audit(events ...Event) error { return tx.AuditAs(tx.Caller, events...) }

// AuditAs is Audit for a change that completes what another began.
func (tx *Tx) AuditAs(actor Caller, events ...Event) error {
	rows := make([]models.AuditEvent, len(events))
	for i, e := range events {
		rows[i] = e.by(actor, tx.Now)
	}
	return tx.Create(&rows).Error
}

// Record writes an event that belongs to no change.
func (c *Core) Record(ctx context.Context, actor Caller, e Event) error {
	return c.db.Write(ctx).Create(new(e.by(actor, c.Now()))).Error
}

// AuditPositions says how far the audit log is numbered.
func (c *Core) AuditPositions(ctx context.Context) (store.AuditPositions, error) {
	return c.db.AuditPositions(ctx)
}

// SkipLostEvents is for a restored database, whose readers may hold the cursors of events that
// it has lost. No original wrote an event each microsecond, so the clock lies past them all.
func (tx *Tx) SkipLostEvents() error { return tx.core.db.SkipAuditPositions(tx.DB, tx.Now.UnixMicro()) }
