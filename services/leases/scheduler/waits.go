package scheduler

import (
	"context"
	"net/http"
	"sync"
	"time"

	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
)

// Operation is a kind of call that Bankr can ask us to pause. A wait on one
// never holds up another.
type Operation string

const (
	Creates Operation = "create"
	Lists   Operation = "list"
	Revokes Operation = "revoke"
)

// insistAfter is how long a wait holds where a key may be alive because of it.
const insistAfter = 20 * time.Second

type waitKey struct {
	operation       Operation
	orgID, walletID string
}

// waits is this server's copy of the Retry-Afters that are running.
type waits struct {
	mu      sync.Mutex
	running map[waitKey]models.PartnerWait
	// changes keeps a slow load from overwriting what has happened since.
	changes int
	// answered is when this server last had a success for each organisation, while any wait runs.
	answered map[string]time.Time
}

// Waiting returns Bankr's answer while it has asked to pause those calls to the
// work's wallet, with what is left of the wait. A search for a lost key insists
// after a while, and so does a revoke once Bankr has taken other calls again.
func (s *Scheduler) Waiting(operation Operation, work Work) *bankr.Error {
	s.waits.mu.Lock()
	wait, found := s.waits.running[waitKey{operation, work.OrgID, work.WalletID}]
	answered := s.waits.answered[work.OrgID]
	s.waits.mu.Unlock()
	now := s.core.Now()
	if operation == Lists && (work.Kind == Search || work.Kind == Watch) || operation == Revokes && answered.After(wait.BeganAt) {
		wait.EndsAt = wait.BeganAt.Add(min(wait.EndsAt.Sub(wait.BeganAt), insistAfter))
	}
	// One that begins in the future is from before the clock was set back.
	if !found || work.Kind == Forced || !now.Before(wait.EndsAt) || wait.BeganAt.After(now.Add(window)) {
		return nil
	}
	return &bankr.Error{Status: http.StatusTooManyRequests, Message: wait.Cause, RetryAfter: wait.EndsAt.Sub(now)}
}

// Answered notes that Bankr has taken a call.
func (s *Scheduler) Answered(orgID string) {
	s.waits.mu.Lock()
	defer s.waits.mu.Unlock()
	if len(s.waits.running) == 0 {
		s.waits.answered = nil
		return
	}
	if s.waits.answered == nil {
		s.waits.answered = map[string]time.Time{}
	}
	s.waits.answered[orgID] = s.core.Now()
}

// Pause notes a Retry-After for every server. With a nil answer it ends one.
func (s *Scheduler) Pause(ctx context.Context, operation Operation, work Work, answer *bankr.Error) {
	key := waitKey{operation, work.OrgID, work.WalletID}
	row := models.PartnerWait{Operation: string(operation), OrgID: work.OrgID, WalletID: work.WalletID, BeganAt: s.core.Now(), EndsAt: s.core.Now()}
	if answer != nil {
		row.EndsAt, row.Cause = row.EndsAt.Add(answer.RetryAfter), answer.Message
	}
	if err := s.core.Write(ctx).Clauses(clause.OnConflict{UpdateAll: true}).Create(new(row)).Error; err != nil {
		s.core.Log.WarnContext(ctx, "could not record a wait that Bankr asked for", "error", err)
	}
	s.waits.mu.Lock()
	defer s.waits.mu.Unlock()
	s.waits.running[key] = row
	s.waits.changes++
}

func (s *Scheduler) loadWaits(ctx context.Context) error {
	s.waits.mu.Lock()
	before := s.waits.changes
	s.waits.mu.Unlock()
	var rows []models.PartnerWait
	if err := s.core.Read(ctx).Where("ends_at > ?", s.core.Now()).Find(&rows).Error; err != nil {
		return err
	}
	s.waits.mu.Lock()
	defer s.waits.mu.Unlock()
	if s.waits.changes == before {
		s.waits.running = make(map[waitKey]models.PartnerWait, len(rows))
	}
	for _, row := range rows {
		key := waitKey{Operation(row.Operation), row.OrgID, row.WalletID}
		if _, newer := s.waits.running[key]; !newer {
			s.waits.running[key] = row
		}
	}
	return nil
}
