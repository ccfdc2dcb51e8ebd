package services

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/google/uuid"
	"github.com/maypok86/otter/v2"
	"golang.org/x/time/rate"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
)

// event is an audit event without its actor and time.
type event struct {
	action       string
	resourceType string
	resourceID   string
	// orgID is needed only where the actor is the system.
	orgID   string
	agentID string
	details models.AuditDetails
}

func (e event) by(actor Caller, at time.Time) models.AuditEvent {
	if e.orgID == "" {
		e.orgID = actor.OrgID
	}
	if e.agentID == "" && actor.IsAgent() {
		e.agentID = actor.ID
	}
	return models.AuditEvent{
		// Version 7 ids rise, which orders the events of one transaction.
		ID: uuid.Must(uuid.NewV7()).String(), OrgID: e.orgID, Action: e.action,
		ActorType: actor.Type, ActorID: actor.ID, ActorName: actor.Name, IPAddress: actor.IP,
		ResourceType: e.resourceType, ResourceID: e.resourceID, AgentID: e.agentID,
		Details: e.details, CreatedAt: at,
	}
}

// audit writes an event with the change, so that neither exists without the other.
func (tx *txn) audit(e event) error { return tx.Create(new(e.by(tx.caller, tx.now))).Error }

// record writes an event that belongs to no change.
func (c *core) record(ctx context.Context, actor Caller, e event) error {
	return c.db.Write(ctx).Create(new(e.by(actor, c.now()))).Error
}

// refusal is an error that is audited on its way out.
type refusal struct {
	cause     *fault.Error
	action    string
	operation string
	audited   bool
}

func (r *refusal) Error() string { return r.cause.Message }
func (r *refusal) Unwrap() error { return r.cause }

func refuse(operation, format string, args ...any) error {
	return &refusal{cause: fault.New(fault.Forbidden, format, args...), action: "access.denied", operation: operation}
}

// auditRefusal records err if it is a refusal, and returns it either way.
func (c *core) auditRefusal(ctx context.Context, caller Caller, err error) error {
	refused, ok := errors.AsType[*refusal](err)
	if !ok || refused.audited {
		return err
	}
	refused.audited = true
	suppressed, admitted := c.refusals.admit(caller.ID)
	if !admitted {
		return err
	}
	details := models.AuditDetails{Operation: refused.operation, Reason: refused.cause.Message, Suppressed: suppressed}
	if failed := c.record(ctx, caller, event{action: refused.action, resourceType: string(caller.Type), resourceID: caller.ID, details: details}); failed != nil {
		c.log.ErrorContext(ctx, "could not audit a refusal", "error", failed)
	}
	return err
}

// refusalLog keeps one actor's flood of refusals from filling the audit log.
type refusalLog struct {
	actors *otter.Cache[string, *refusalBudget]
}

type refusalBudget struct {
	bucket     *rate.Limiter
	suppressed atomic.Int64
}

func newRefusalLog() *refusalLog {
	return &refusalLog{otter.Must(&otter.Options[string, *refusalBudget]{MaximumSize: maxTrackedCallers})}
}

func (l *refusalLog) admit(actorID string) (suppressed int64, admitted bool) {
	budget, _ := l.actors.ComputeIfAbsent(actorID, func() (*refusalBudget, bool) {
		return &refusalBudget{bucket: rate.NewLimiter(rate.Every(time.Minute), auditedRefusalBurst)}, false
	})
	if !budget.bucket.Allow() {
		budget.suppressed.Add(1)
		return 0, false
	}
	return budget.suppressed.Swap(0), true
}
