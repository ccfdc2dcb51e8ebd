package cli

import (
	"context"
	"os"
	"time"
)

const (
	// bookedAfter leaves a server time to write its usage, which it does once a second.
	bookedAfter = 1500 * time.Millisecond
	// lookTime is the most that reading the budget may put off the revoke.
	lookTime = time.Second
)

// finish revokes the lease and says what it cost. Without a budget that takes a
// wait, which a script is spared.
func (t task) finish(ctx context.Context, signals <-chan os.Signal) {
	ended := time.Now()
	spent, known := t.settled(ctx)
	if !t.revoke(ctx) || t.budget == 0 && !isTerminal(os.Stderr) {
		return
	}
	partial := false
	if !known {
		select {
		case <-signals:
			return
		case <-time.After(bookedAfter - time.Since(ended)):
		}
		var err error
		if spent, partial, err = t.booked(ctx); err != nil {
			warn("could not read what the run spent: %v", err)
			return
		}
	}
	text := "the run spent "
	if partial {
		text += "at least "
	} else if spent.cost == 0 && spent.unpriced > 0 {
		text = "the run made "
	}
	text += showCost(spent.cost.Alone(), spent.cost, spent.unpriced)
	if t.budget > 0 {
		text += " of its budget of " + money(t.budget).String()
		if spent.cost >= money(t.budget) {
			text += ", so any later call was refused"
		}
	}
	warn("%s", text)
}

// settled reads the counter of the lease's budget, which is exact when no call
// is open. Only a live lease shows it.
func (t task) settled(ctx context.Context) (spent tally, known bool) {
	if t.budget == 0 {
		return spent, false
	}
	ctx, cancel := context.WithTimeout(ctx, lookTime)
	defer cancel()
	if budget, err := t.AgentBudget(ctx, t.agentID); err == nil {
		for _, limit := range budget.Limits {
			if limit.ScopeID == t.leaseID && limit.Held == 0 {
				return tally{cost: money(limit.Used)}, true
			}
		}
	}
	return spent, false
}

// booked is partial for an agent with more leases than its usage lists.
func (t task) booked(ctx context.Context) (spent tally, partial bool, err error) {
	// One day more than have passed, as the run may have crossed midnight.
	usage, err := t.AgentUsage(ctx, t.agentID, 2+int(time.Since(t.began)/(24*time.Hour)))
	if err != nil {
		return spent, false, err
	}
	for _, group := range usage.Groups {
		if group.LeaseID == t.leaseID {
			spent.add(group.Requests, group.UnpricedRequests, group.CostUSD)
		}
	}
	return spent, len(usage.Groups) >= pageSize, nil
}
