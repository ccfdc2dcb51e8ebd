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
	// locked is the rows as they were read, in the order of their locks.
	locked []models.SpendCounter
}

type counterSlot struct {
	scopeID string
	span    Span
	day     int64
}

func newCounterSet() *counterSet {
	return &counterSet{rows: map[models.CounterKey]*models.SpendCounter{}, found: map[counterSlot]*models.SpendCounter{}}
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

func (set *counterSet) post(usage tallies, settled []settlement) {
	charge := func(c *models.SpendCounter, sum *tally, requests int64) {
		c.Spent = c.Spent.Plus(sum.Cost)
		c.Requests = c.Requests + requests
		c.Unpriced = c.Unpriced + sum.Unpriced
	}
	for key, sum := range usage {
		for _, counter := range set.periods(sum.orgID, key.AgentID, key.Hour) {
			charge(counter, sum, sum.withoutHold)
		}
		if key.Model != "" && (sum.Cost > 0 || sum.Unpriced > 0) {
			byModel := counterOf(sum.orgID, sum.orgID, Month, key.Hour)
			byModel.Model = key.Model
			charge(set.open(byModel), sum, sum.Requests)
		}
	}
	for i := range settled {
		hold := settled[i].hold
		for _, counter := range set.periods(hold.OrgID, hold.AgentID, hold.StartedAt) {
			// A call that never left is no request.
			counter.Held = max(counter.Held-hold.Amount, 0)
			if settled[i].tally.Requests == 0 {
				counter.Requests = max(counter.Requests-1, 0)
			}
		}
		if hold.OnLease {
			life := set.counter(hold.OrgID, hold.LeaseID, Life, hold.StartedAt)
			life.Held = max(life.Held-hold.Amount, 0)
			charge(life, &settled[i].tally, 0)
		}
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
		case Day, Month:
		}
	}
}

const (
	insertCounters = "INSERT INTO spend_counters (scope_id, period, model, org_id, ends_at, spent, held, requests, unpriced) VALUES "
	onCounter      = " ON CONFLICT (scope_id, period, model) DO UPDATE SET "
)

// lock makes, locks and reads the counters in one statement. All servers take
// them in one order.
func (set *counterSet) lock(tx *core.Tx) error {
	keys := slices.SortedFunc(maps.Keys(set.rows), func(a, b models.CounterKey) int {
		return cmp.Or(strings.Compare(a.ScopeID, b.ScopeID), strings.Compare(a.Period, b.Period), strings.Compare(a.Model, b.Model))
	})
	for some := range slices.Chunk(keys, rowsAtOnce) {
		upsert := newStatement(insertCounters)
		for _, key := range some {
			upsert.row(key.ScopeID, key.Period, key.Model, set.rows[key].OrgID, set.rows[key].EndsAt, 0, 0, 0, 0)
		}
		var c models.SpendCounter
		err := upsert.query(tx, onCounter+"held = spend_counters.held RETURNING scope_id, period, model, org_id, ends_at, spent, held, requests, unpriced",
			[]any{&c.ScopeID, &c.Period, &c.Model, &c.OrgID, &c.EndsAt, (*int64)(&c.Spent), (*int64)(&c.Held), &c.Requests, &c.Unpriced}, func() {
				c.EndsAt = c.EndsAt.UTC()
				*set.rows[c.CounterKey], set.locked = c, append(set.locked, c)
			})
		if err != nil {
			return err
		}
	}
	tx.Tick()
	return nil
}

func (set *counterSet) save(tx *core.Tx) error {
	changed := slices.DeleteFunc(set.locked, func(was models.SpendCounter) bool { return *set.rows[was.CounterKey] == was })
	for some := range slices.Chunk(changed, rowsAtOnce) {
		upsert := newStatement(insertCounters)
		for _, was := range some {
			c := set.rows[was.CounterKey]
			upsert.row(c.ScopeID, c.Period, c.Model, c.OrgID, c.EndsAt, int64(c.Spent), int64(c.Held), c.Requests, c.Unpriced)
		}
		if err := upsert.exec(tx, onCounter+"ends_at = excluded.ends_at, spent = excluded.spent, held = excluded.held, requests = excluded.requests, unpriced = excluded.unpriced"); err != nil {
			return err
		}
	}
	return nil
}
