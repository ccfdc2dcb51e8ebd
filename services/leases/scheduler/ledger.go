package scheduler

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// within also leaves out rows from the future, which a step of the clock leaves behind.
func within(query *gorm.DB, now time.Time) *gorm.DB {
	return query.Model(&models.PartnerCall{}).Where("sent_at > ? AND sent_at < ?", now.Add(-window), now.Add(5*time.Second))
}

func sum(query *gorm.DB, each string, work Work) (t tally, err error) {
	part := func(condition, name string) string {
		return "CAST(COALESCE(SUM(CASE WHEN " + condition + " THEN " + each + " END), 0) AS bigint) AS " + name
	}
	columns := part("TRUE", "everyone") + ", " + part("CAST(org_id AS text) = ?", "org") + ", " + part("CAST(agent_id AS text) = ?", "agent")
	err = query.Select(columns, work.OrgID, work.AgentID).Scan(&t).Error
	return t, err
}

func readLoad(query *gorm.DB, work Work, now time.Time, limited bool) (l load, err error) {
	if work.paced() {
		if err := within(query, now).Where("kind = ?", work.class()).Order("sent_at DESC").Find(&l.recent).Error; err != nil {
			return l, err
		}
	}
	if !limited {
		return l, nil
	}
	if l.used, err = sum(within(query, now), "calls - refused", work); err != nil {
		return l, err
	}
	// A tenant whose creates fail is refused first: each search weighs as twelve
	// calls. What it cannot help, and is paced anyway, weighs nothing.
	weighed, err := sum(within(query, now), "(calls - refused) * CASE kind WHEN 'search' THEN 12 WHEN 'routine' THEN 0 WHEN 'stubborn' THEN 0 ELSE 1 END", work)
	if l.charged = weighed.Org; err != nil {
		return l, err
	}
	if work.Kind == Create {
		record, err := sum(within(query, now), "CASE kind WHEN 'revoke' THEN 1 WHEN 'search' THEN -1 ELSE 0 END", work)
		if l.sound = record.Org > 0; err != nil {
			return l, err
		}
	}
	// A young lease counts too: tasks are short, and revoke their keys when done.
	coming := query.Model(&models.Lease{}).Where("due_at IS NOT NULL AND attempts = 0 AND (status <> 'active' OR due_at < ? OR created_at > ?)", now.Add(window), now.Add(-window))
	if l.coming, err = sum(coming, "1", work); err != nil {
		return l, err
	}
	err = query.Raw("SELECT count(*) FROM (SELECT 1 FROM organizations LIMIT 2) AS few").Scan(&l.tenants).Error
	return l, err
}

// unbooked counts the calls that needed no check. They are written once a
// second, since the allowance is learned from them.
type unbooked struct {
	mu    sync.Mutex
	calls map[moment]models.PartnerCall
}

type moment struct {
	at    time.Time
	orgID string
}

func (u *unbooked) add(orgID string, at time.Time, calls, refused int) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.calls == nil {
		u.calls = map[moment]models.PartnerCall{}
	}
	key := moment{at.Truncate(100 * time.Millisecond), orgID}
	row := u.calls[key]
	u.calls[key] = models.PartnerCall{SentAt: key.at, OrgID: orgID, Calls: row.Calls + calls, Refused: row.Refused + refused}
}

// book drops what it cannot write: those calls stop counting within a minute anyway.
func (s *Scheduler) book(ctx context.Context) error {
	s.unbooked.mu.Lock()
	rows := slices.Collect(maps.Values(s.unbooked.calls))
	s.unbooked.calls = nil
	s.unbooked.mu.Unlock()
	if len(rows) == 0 {
		return nil
	}
	for i := range rows {
		rows[i].ID = core.NewID()
	}
	return s.core.Write(ctx).CreateInBatches(rows, lookup.BatchSize).Error
}
