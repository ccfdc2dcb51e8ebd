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

// counterSet is the counters that one commit works on.
type counterSet struct {
	rows map[models.CounterKey]*models.SpendCounter
	// found saves formatting a date for each call.
	found map[counterSlot]*models.SpendCounter
	// locked is the rows as they were read.
	locked map[models.CounterKey]models.SpendCounter
}

type counterSlot struct {
	scopeID string
	span    Span
	day     int64
}

func newCounterSet() *counterSet {
	return &counterSet{
		rows:   map[models.CounterKey]*models.SpendCounter{},
		found:  map[counterSlot]*models.SpendCounter{},
		locked: map[models.CounterKey]models.SpendCounter{},
	}
}

func (set *counterSet) open(empty models.SpendCounter) *models.SpendCounter {
	if set.rows[empty.CounterKey] == nil {
		set.rows[empty.CounterKey] = &empty
	}
	return set.rows[empty.CounterKey]
}

func (set *counterSet) counter(orgID, scopeID string, span Span, at time.Time) *models.SpendCounter {
	where := counterSlot{scopeID, span, at.Truncate(day).Unix()}
	if set.found[where] == nil {
		set.found[where] = set.open(counterOf(orgID, scopeID, span, at))
	}
	return set.found[where]
}

// periods is the counters that every call is charged to, whatever limits there
// are, so that a limit which is set at noon knows of the morning.
func (set *counterSet) periods(orgID, agentID string, at time.Time) [4]*models.SpendCounter {
	return [4]*models.SpendCounter{set.counter(orgID, agentID, Day, at), set.counter(orgID, agentID, Month, at), set.counter(orgID, orgID, Day, at), set.counter(orgID, orgID, Month, at)}
}

func (set *counterSet) byModel(orgID string, key models.UsageKey) *models.SpendCounter {
	empty := counterOf(orgID, orgID, Month, key.Hour)
	empty.Model = key.Model
	return set.open(empty)
}

// move is addTo, or takeFrom.
type move func(c *models.SpendCounter, counts *models.UsageCounts, requests int64)

func addTo(c *models.SpendCounter, counts *models.UsageCounts, requests int64) {
	c.Spent = c.Spent.Plus(counts.Cost)
	c.Requests += requests
	c.Unpriced += counts.Unpriced
}

func takeFrom(c *models.SpendCounter, counts *models.UsageCounts, requests int64) {
	c.Spent = c.Spent.Minus(counts.Cost)
	c.Requests = max(c.Requests-requests, 0)
	c.Unpriced = max(c.Unpriced-counts.Unpriced, 0)
}

// moveUsage moves the counters that sum up the rows of usage_hours.
func (set *counterSet) moveUsage(move move, key models.UsageKey, sum *tally) {
	for _, counter := range set.periods(sum.orgID, key.AgentID, key.Hour) {
		move(counter, &sum.UsageCounts, sum.withoutHold)
	}
	if key.Model != "" {
		move(set.byModel(sum.orgID, key), &sum.UsageCounts, sum.Requests)
	}
	if key.LeaseID != "" && key.Model != models.AdjustmentModel {
		move(set.counter(sum.orgID, key.LeaseID, Bill, key.Hour), &sum.UsageCounts, sum.Requests)
	}
}

func (set *counterSet) post(usage tallies, settled []settlement) {
	for key, sum := range usage {
		set.moveUsage(addTo, key, sum)
	}
	for i := range settled {
		set.settle(&settled[i])
	}
}

// settle gives back a hold, or the estimate that was charged for it.
func (set *counterSet) settle(s *settlement) {
	hold, held := s.hold, s.hold.Amount
	var estimated tally
	if s.replaces != nil {
		held, estimated = 0, estimatedUse(hold, s.replaces)
		set.moveUsage(takeFrom, usageKeyOf(hold), &estimated)
	}
	for _, counter := range set.periods(hold.OrgID, hold.AgentID, hold.StartedAt) {
		counter.Held = counter.Held.Minus(held)
		// A call that never left is no request.
		if s.tally.Requests == 0 {
			counter.Requests = max(counter.Requests-1, 0)
		}
	}
	if hold.OnLease {
		life := set.counter(hold.OrgID, hold.LeaseID, Life, hold.StartedAt)
		life.Held = life.Held.Minus(held)
		takeFrom(life, &estimated.UsageCounts, 0)
		addTo(life, &s.tally.UsageCounts, 0)
	}
}

func (set *counterSet) admit(request *holdRequest) {
	hold := &request.hold
	take := func(c *models.SpendCounter) { c.Held, c.Requests = c.Held.Plus(hold.Amount), c.Requests+1 }
	for _, counter := range set.periods(hold.OrgID, hold.AgentID, hold.StartedAt) {
		take(counter)
	}
	for _, limit := range request.limits {
		switch limit.Span {
		case Life:
			take(set.counter(hold.OrgID, limit.ScopeID, Life, hold.StartedAt))
		case Minute:
			set.counter(hold.OrgID, limit.ScopeID, Minute, hold.StartedAt).Requests++
		case Day, Month, Bill:
		}
	}
}

const (
	insertCounters = "INSERT INTO spend_counters (scope_id, period, model, org_id, ends_at, spent, held, requests, unpriced) VALUES "
	onCounter      = " ON CONFLICT (scope_id, period, model) DO UPDATE SET "
)

// lock makes, locks and reads, in one statement, the counters that it has not
// yet. All servers take them in one order.
func (set *counterSet) lock(tx *core.Tx) error {
	keys := slices.SortedFunc(maps.Keys(set.rows), func(a, b models.CounterKey) int {
		return cmp.Or(strings.Compare(a.ScopeID, b.ScopeID), strings.Compare(a.Period, b.Period), strings.Compare(a.Model, b.Model))
	})
	keys = slices.DeleteFunc(keys, func(key models.CounterKey) bool {
		_, locked := set.locked[key]
		return locked
	})
	for some := range slices.Chunk(keys, rowsAtOnce) {
		upsert := newStatement(insertCounters)
		for _, key := range some {
			upsert.row(key.ScopeID, key.Period, key.Model, set.rows[key].OrgID, set.rows[key].EndsAt, 0, 0, 0, 0)
		}
		var c models.SpendCounter
		into := []any{
			&c.ScopeID, &c.Period, &c.Model, &c.OrgID, &c.EndsAt, (*int64)(&c.Spent), (*int64)(&c.Held), &c.Requests, &c.Unpriced,
			(*int64)(&c.TopUp), (*int64)(&c.Billed), (*int64)(&c.Adjustment),
		}
		const returning = " RETURNING scope_id, period, model, org_id, ends_at, spent, held, requests, unpriced, top_up, billed, adjustment"
		err := upsert.query(tx, onCounter+"held = spend_counters.held"+returning, into, func() {
			c.EndsAt = c.EndsAt.UTC()
			*set.rows[c.CounterKey] = c
			set.locked[c.CounterKey] = c
		})
		if err != nil {
			return err
		}
	}
	tx.Tick()
	return nil
}

func (set *counterSet) save(tx *core.Tx) error {
	var changed []*models.SpendCounter
	for key, was := range set.locked {
		c := set.rows[key]
		if *c != was {
			changed = append(changed, c)
		}
		// These seldom change, and would slow the statement that every call waits for.
		if c.TopUp != was.TopUp || c.Billed != was.Billed || c.Adjustment != was.Adjustment {
			err := tx.Exec("UPDATE spend_counters SET top_up = ?, billed = ?, adjustment = ? WHERE scope_id = ? AND period = ? AND model = ''",
				c.TopUp, c.Billed, c.Adjustment, c.ScopeID, c.Period).Error
			if err != nil {
				return err
			}
		}
	}
	for some := range slices.Chunk(changed, rowsAtOnce) {
		upsert := newStatement(insertCounters)
		for _, c := range some {
			upsert.row(c.ScopeID, c.Period, c.Model, c.OrgID, c.EndsAt, int64(c.Spent), int64(c.Held), c.Requests, c.Unpriced)
		}
		if err := upsert.exec(tx, onCounter+"ends_at = excluded.ends_at, spent = excluded.spent, held = excluded.held, requests = excluded.requests, unpriced = excluded.unpriced"); err != nil {
			return err
		}
	}
	return nil
}
