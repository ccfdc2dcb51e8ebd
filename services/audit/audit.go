// Package audit searches and exports the audit log, which core writes. It
// writes nothing.
package audit

import (
	"context"
	"iter"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// Audit reads the audit log.
type Audit struct {
	core     *core.Core
	exporter lookup.Exporter[models.AuditEvent]
}

// New makes the service.
func New(c *core.Core) *Audit {
	return &Audit{c, lookup.NewExporter(c, func(e *models.AuditEvent) (time.Time, string) { return e.CreatedAt, e.ID })}
}

// Filter is a search as it was typed. An empty field matches everything.
type Filter struct {
	// Action is whole, or a prefix: one without a dot, or that ends in a dot or a *.
	Action string
	// Each of these is an id, the start of one, or a name.
	ActorID, ResourceID, AgentID string
	// From and To are RFC 3339 times or dates, and both are inclusive.
	From, To string
}

// List returns matching events, newest first.
func (a *Audit) List(ctx context.Context, caller core.Caller, filter Filter, page core.Page) (core.Listing[models.AuditEvent], error) {
	query, err := a.search(ctx, caller, filter)
	if err != nil {
		return core.Listing[models.AuditEvent]{}, err
	}
	return lookup.Page[models.AuditEvent](query, page)
}

// Export returns every matching event, newest first, a batch at a time. It fails
// once the caller's access has ended. The result must be ranged over, once.
func (a *Audit) Export(ctx context.Context, caller core.Caller, filter Filter) (iter.Seq2[[]models.AuditEvent, error], error) {
	return a.exporter.Export(ctx, caller, func(ctx context.Context) (*gorm.DB, error) { return a.search(ctx, caller, filter) })
}

func (a *Audit) search(ctx context.Context, caller core.Caller, filter Filter) (*gorm.DB, error) {
	query, err := a.matching(ctx, caller, filter)
	if err != nil {
		return nil, err
	}
	return lookup.History(query, filter.From, filter.To)
}
