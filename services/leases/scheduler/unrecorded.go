package scheduler

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// unrecorded counts the calls that needed no check. They are written once a
// second, since the allowance is learned from them.
type unrecorded struct {
	mu    sync.Mutex
	calls map[moment]models.PartnerCall
}

type moment struct {
	at    time.Time
	orgID string
}

func (u *unrecorded) add(orgID string, at time.Time, calls, refused int) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.calls == nil {
		u.calls = map[moment]models.PartnerCall{}
	}
	key := moment{at.Truncate(100 * time.Millisecond), orgID}
	row := u.calls[key]
	u.calls[key] = models.PartnerCall{SentAt: key.at, OrgID: orgID, Calls: row.Calls + calls, Refused: row.Refused + refused}
}

// recordCalls drops what it cannot write: those calls stop counting within a minute anyway.
func (s *Scheduler) recordCalls(ctx context.Context) error {
	s.unrecorded.mu.Lock()
	rows := slices.Collect(maps.Values(s.unrecorded.calls))
	s.unrecorded.calls = nil
	s.unrecorded.mu.Unlock()
	if len(rows) == 0 {
		return nil
	}
	for i := range rows {
		rows[i].ID = core.NewID()
	}
	return s.core.Write(ctx).CreateInBatches(rows, lookup.BatchSize).Error
}
