package approvals

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

const (
	// maxAwaiting is for one agent on one server, and stands in docs/reference/limits.md.
	maxAwaiting = 32
	// awaitedLife is how long a review goes on saying that a call waits, after its server last said so.
	awaitedLife  = 3 * time.Second
	awaitedRenew = time.Second
)

// watches has the approvals that calls on this server wait for. One query asks about all of them.
type watches struct {
	mu   sync.Mutex
	byID map[string]*watch
}

type watch struct {
	calls   int
	settled chan struct{}
}

func (w *watches) join(id string) *watch {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.byID[id] == nil {
		w.byID[id] = &watch{settled: make(chan struct{})}
	}
	w.byID[id].calls++
	return w.byID[id]
}

func (w *watches) leave(id string, joined *watch) {
	w.mu.Lock()
	defer w.mu.Unlock()
	joined.calls--
	if joined.calls == 0 && w.byID[id] == joined {
		delete(w.byID, id)
	}
}

func (w *watches) wake(id string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if found := w.byID[id]; found != nil {
		close(found.settled)
		delete(w.byID, id)
	}
}

func (w *watches) ids() []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Collect(maps.Keys(w.byID))
}

// Watch returns a channel that closes once an agent's approval is no longer pending,
// on whichever server. It fails if the agent has too many calls waiting. Otherwise stop must follow.
func (a *Approvals) Watch(agentID, approvalID string) (settled <-chan struct{}, stop func(), err error) {
	if err := a.awaiting.Enter(agentID); err != nil {
		return nil, nil, err
	}
	joined := a.watches.join(approvalID)
	return joined.settled, func() {
		a.watches.leave(approvalID, joined)
		a.awaiting.Leave(agentID)
	}, nil
}

// WakeWaiting wakes the calls whose approval is settled, and lets reviews know of the others.
func (a *Approvals) WakeWaiting(ctx context.Context) error {
	now := a.core.Now()
	var unmarked []string
	for ids := range slices.Chunk(a.watches.ids(), lookup.BatchSize) {
		var watched []models.Approval
		if err := a.core.Read(ctx).Select("id", "status", "expires_at", "awaited_until").Where("id IN ?", ids).Find(&watched).Error; err != nil {
			return err
		}
		for _, approval := range watched {
			showExpiry(&approval, now)
			if approval.Status != models.ApprovalPending {
				a.watches.wake(approval.ID)
			} else if !approval.Awaited(now.Add(awaitedLife - awaitedRenew)) {
				unmarked = append(unmarked, approval.ID)
			}
		}
	}
	return a.markAwaited(ctx, unmarked, now)
}

// markAwaited skips a row that is being decided, and so never waits for a lock.
func (a *Approvals) markAwaited(ctx context.Context, approvalIDs []string, now time.Time) error {
	db := a.core.Write(ctx)
	for ids := range slices.Chunk(approvalIDs, lookup.BatchSize) {
		free := db.Model(&models.Approval{}).Select("id").Where("id IN ?", ids).Clauses(clause.Locking{Strength: "NO KEY UPDATE", Options: "SKIP LOCKED"})
		if err := db.Model(&models.Approval{}).Where("id IN (?)", free).Update("awaited_until", now.Add(awaitedLife)).Error; err != nil {
			return err
		}
	}
	return nil
}

// Awaited returns the approval that a call has waited for, if that is still open.
// Otherwise it says what became of it, since such a call must not ask anew.
func (a *Approvals) Awaited(ctx context.Context, caller core.Caller, id string, call Call) (*models.Approval, error) {
	approval, err := a.Get(ctx, caller, id)
	if err != nil {
		return nil, err
	}
	switch {
	case approval.Status == models.ApprovalRejected, approval.Withdrawn():
		return nil, rejection(approval)
	case approval.UsedAt != nil:
		return nil, fault.New(fault.Conflict, "this request was approved, and another call that waited for it has sent it (approval %s); "+
			"sending it again would ask to do it a second time", approval.ID).About(approval.ID)
	case !approval.Open(a.core.Now()):
		return nil, fault.New(fault.Forbidden, "this request was cancelled, or has lapsed (%s), so nothing was sent; send it again to ask anew", withReason(approval)).About(approval.ID)
	case !slices.Contains(call.digests(), approval.Digest):
		return nil, fault.New(fault.Conflict, "the agent's wallet changed while this call waited, so nothing was sent; send it again to ask anew").About(approval.ID)
	}
	return approval, nil
}
