package core

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/time/rate"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/limit"
)

// refusal is an error that is audited on its way out.
type refusal struct {
	cause     *fault.Error
	action    string
	operation string
	// caller is set once it has been audited.
	caller *Caller
}

func (r *refusal) Error() string { return r.cause.Message }

func (r *refusal) Unwrap() error { return r.cause }

// Refuse forbids an operation. Transact or AuditRefusal audits the error.
func Refuse(operation, format string, args ...any) error {
	return RefuseAs("access.denied", operation, fault.New(fault.Forbidden, format, args...))
}

// RefuseAs is Refuse with another action in the log, or another kind of fault.
func RefuseAs(action, operation string, cause *fault.Error) error {
	return &refusal{cause: cause, action: action, operation: operation}
}

// AuditRefusal records err if it is a refusal, and returns it either way.
func (c *Core) AuditRefusal(ctx context.Context, caller Caller, err error) error {
	refused, ok := errors.AsType[*refusal](err)
	if !ok || refused.caller != nil {
		return err
	}
	refused.caller = &caller
	suppressed, admitted := c.refusals.admit(caller.ID)
	if !admitted {
		return err
	}
	details := models.AuditDetails{Operation: refused.operation, Reason: refused.cause.Message, Suppressed: suppressed}
	kind := cmp.Or(caller.Part, string(caller.Type))
	if failed := c.Record(ctx, caller, Event{Action: refused.action, ResourceType: kind, ResourceID: caller.ID, Details: details}); failed != nil {
		c.Log.ErrorContext(ctx, "could not audit a refusal", "error", failed)
	}
	return err
}

// Refused returns whom err was audited for, if it is a refusal.
func Refused(err error) (Caller, bool) {
	if refused, ok := errors.AsType[*refusal](err); ok && refused.caller != nil {
		return *refused.caller, true
	}
	return Caller{}, false
}

// refusalBurst is how many refusals of one actor are audited before only one a minute is.
const refusalBurst = 30

// refusalLog keeps one actor's flood of refusals from filling the audit log.
type refusalLog struct {
	actors *otter.Cache[string, *refusalBudget]
}

type refusalBudget struct {
	bucket     *rate.Limiter
	suppressed atomic.Int64
}

func newRefusalLog() *refusalLog {
	return &refusalLog{otter.Must(&otter.Options[string, *refusalBudget]{MaximumSize: limit.MaxTracked})}
}

func (l *refusalLog) admit(actorID string) (suppressed int64, admitted bool) {
	budget, _ := l.actors.ComputeIfAbsent(actorID, func() (*refusalBudget, bool) {
		return &refusalBudget{bucket: rate.NewLimiter(rate.Every(time.Minute), refusalBurst)}, false
	})
	if !budget.bucket.Allow() {
		budget.suppressed.Add(1)
		return 0, false
	}
	return budget.suppressed.Swap(0), true
}
