package scheduler

import (
	"context"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
)

// Turn is the right to do one piece of work at Bankr, which may take several
// calls. Each is counted. It is used from one goroutine.
type Turn struct {
	Work
	scheduler *Scheduler
	// row is nil where the turn needed no check. It starts with one call paid for.
	row            *models.PartnerCall
	calls, refused int
	succeeded      bool
	// displaced ends when more urgent work needs the slot.
	displaced context.Context
}

func (s *Scheduler) newTurn(work Work) *Turn {
	return &Turn{Work: work, scheduler: s, displaced: context.Background()}
}

// Call makes one call to the partner API, and counts it.
func (t *Turn) Call(ctx context.Context, call func(context.Context) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(t.displaced, cancel)()
	sentAt := t.scheduler.core.Now()
	err := call(ctx)
	t.Count(sentAt, err != nil && bankr.AsError(err).RateLimited())
	return err
}

// Count is for a call that was made other than through Call.
func (t *Turn) Count(sentAt time.Time, rateLimited bool) {
	refused := 0
	if rateLimited {
		refused = 1
	}
	t.calls, t.refused = t.calls+1, t.refused+refused
	if t.row == nil {
		t.scheduler.unrecorded.add(t.OrgID, sentAt, 1, refused)
	}
}

// Succeeded notes that the work is done. Only retries that fail are paced, so
// that keys die as fast as the allowance permits once an outage is over.
func (t *Turn) Succeeded() { t.succeeded = true }

// End corrects the count, where the turn took more calls than one, or none.
// It may be called again after further calls.
func (t *Turn) End(ctx context.Context) {
	if t.row == nil {
		return
	}
	actual := *t.row
	actual.Calls, actual.Refused = t.calls, t.refused
	if actual.Kind == stubborn && (t.succeeded || t.refused > 0) {
		actual.Kind = kindNames[t.Kind]
	}
	if actual == *t.row {
		return
	}
	*t.row = actual
	c := t.scheduler.core
	if err := c.Write(context.WithoutCancel(ctx)).Select("kind", "calls", "refused").Updates(&actual).Error; err != nil {
		c.Log.DebugContext(ctx, "could not count a call to Bankr", "error", err)
	}
}
