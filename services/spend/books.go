package spend

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
)

// books is the counters that one commit works on.
type books struct {
	rows map[models.CounterKey]*models.SpendCounter
	// found saves formatting a date for each call.
	found map[place]*models.SpendCounter
	// locked is the rows as they were read, in the order of their locks.
	locked []models.SpendCounter
}

type place struct {
	scopeID string
	span    Span
	day     int64
}

func newBooks() *books {
	return &books{rows: map[models.CounterKey]*models.SpendCounter{}, found: map[place]*models.SpendCounter{}}
}

func (b *books) open(empty models.SpendCounter) *models.SpendCounter {
	if b.rows[empty.CounterKey] == nil {
		b.rows[empty.CounterKey] = &empty
	}
	return b.rows[empty.CounterKey]
}

func (b *books) counter(orgID, scopeID string, span Span, at time.Time) *models.SpendCounter {
	where := place{scopeID, span, at.Truncate(day).Unix()}
	if b.found[where] == nil {
		b.found[where] = b.open(counterOf(orgID, scopeID, span, at))
	}
	return b.found[where]
}

// periods is the counters that every call is charged to, whatever limits there
// are, so that a limit which is set at noon knows of the morning.
func (b *books) periods(orgID, agentID string, at time.Time) [4]*models.SpendCounter {
	return [4]*models.SpendCounter{b.counter(orgID, agentID, Day, at), b.counter(orgID, agentID, Month, at), b.counter(orgID, orgID, Day, at), b.counter(orgID, orgID, Month, at)}
}

func (b *books) post(usage tallies, settled []settlement) {
	charge := func(c *models.SpendCounter, sum *tally, requests int64) {
		c.Spent, c.Requests, c.Unpriced = c.Spent.Plus(sum.Cost), c.Requests+requests, c.Unpriced+sum.Unpriced
	}
	for key, sum := range usage {
		for _, counter := range b.periods(sum.orgID, key.AgentID, key.Hour) {
			charge(counter, sum, sum.unasked)
		}
		if key.Model != "" && (sum.Cost > 0 || sum.Unpriced > 0) {
			byModel := counterOf(sum.orgID, sum.orgID, Month, key.Hour)
			byModel.Model = key.Model
			charge(b.open(byModel), sum, sum.Requests)
		}
	}
	for i := range settled {
		hold := settled[i].hold
		for _, counter := range b.periods(hold.OrgID, hold.AgentID, hold.StartedAt) {
			// A call that never left is no request.
			if counter.Held = max(counter.Held-hold.Amount, 0); settled[i].tally.Requests == 0 {
				counter.Requests = max(counter.Requests-1, 0)
			}
		}
		if hold.OnLease {
			life := b.counter(hold.OrgID, hold.LeaseID, Life, hold.StartedAt)
			life.Held = max(life.Held-hold.Amount, 0)
			charge(life, &settled[i].tally, 0)
		}
	}
}

func (b *books) admit(a *ask) {
	hold := &a.hold
	take := func(c *models.SpendCounter) { c.Held, c.Requests = c.Held.Plus(hold.Amount), c.Requests+1 }
	for _, counter := range b.periods(hold.OrgID, hold.AgentID, hold.StartedAt) {
		take(counter)
	}
	for _, limit := range a.limits {
		switch limit.Span {
		case Life:
			take(b.counter(hold.OrgID, limit.ScopeID, Life, hold.StartedAt))
		case Minute:
			b.counter(hold.OrgID, limit.ScopeID, Minute, hold.StartedAt).Requests++
		case Day, Month:
		}
	}
}

const (
	insertCounters = "INSERT INTO spend_counters (scope_id, period, model, org_id, ends_at, spent, held, requests, unpriced) VALUES "
	onCounter      = " ON CONFLICT (scope_id, period, model) DO UPDATE SET "
)

// lock makes, locks and reads the counters in one statement. All nodes take
// them in one order.
func (b *books) lock(tx *core.Tx) error {
	keys := slices.SortedFunc(maps.Keys(b.rows), func(a, b models.CounterKey) int {
		return cmp.Or(strings.Compare(a.ScopeID, b.ScopeID), strings.Compare(a.Period, b.Period), strings.Compare(a.Model, b.Model))
	})
	for some := range slices.Chunk(keys, rowsAtOnce) {
		upsert := newStatement(insertCounters)
		for _, key := range some {
			upsert.row(key.ScopeID, key.Period, key.Model, b.rows[key].OrgID, b.rows[key].EndsAt, 0, 0, 0, 0)
		}
		var c models.SpendCounter
		err := upsert.query(tx, onCounter+"held = spend_counters.held RETURNING scope_id, period, model, org_id, ends_at, spent, held, requests, unpriced",
			[]any{&c.ScopeID, &c.Period, &c.Model, &c.OrgID, &c.EndsAt, (*int64)(&c.Spent), (*int64)(&c.Held), &c.Requests, &c.Unpriced}, func() {
				c.EndsAt = c.EndsAt.UTC()
				*b.rows[c.CounterKey], b.locked = c, append(b.locked, c)
			})
		if err != nil {
			return err
		}
	}
	tx.Tick()
	return nil
}

func (b *books) save(tx *core.Tx) error {
	changed := slices.DeleteFunc(b.locked, func(was models.SpendCounter) bool { return *b.rows[was.CounterKey] == was })
	for some := range slices.Chunk(changed, rowsAtOnce) {
		upsert := newStatement(insertCounters)
		for _, was := range some {
			c := b.rows[was.CounterKey]
			upsert.row(c.ScopeID, c.Period, c.Model, c.OrgID, c.EndsAt, int64(c.Spent), int64(c.Held), c.Requests, c.Unpriced)
		}
		if err := upsert.exec(tx, onCounter+"ends_at = excluded.ends_at, spent = excluded.spent, held = excluded.held, requests = excluded.requests, unpriced = excluded.unpriced"); err != nil {
			return err
		}
	}
	return nil
}
