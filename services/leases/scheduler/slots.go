package scheduler

import (
	"context"
	"slices"
	"sync"
	"time"
)

// How many background calls to Bankr one server makes at a time. Each share is
// less than the whole, so that nothing which hangs can take every slot.
const (
	allSlots    = 12
	orgSlots    = 8
	walletSlots = 4
	retrySlots  = 4
	listSlots   = 3
	// spareSlots are only for wallets that have no call under way.
	spareSlots = 3
	// patience is how long a call keeps its slot against more urgent work.
	// Revokes and lists are safe to break off and repeat.
	patience = time.Second
)

// slot is held by work that is under way.
type slot struct {
	Work
	since     time.Time
	displaced context.Context
	displace  context.CancelFunc
}

type slots struct {
	running sync.WaitGroup
	freed   chan struct{}

	mu   sync.Mutex
	held []*slot
}

func (w Work) isList() bool  { return w.Kind == Watch || w.Kind == Routine }
func (w Work) isRetry() bool { return !w.isList() && w.Attempts > 0 }

// fits reports whether work has a slot, if the one that leaves were free.
func (s *slots) fits(work Work, leaves *slot) bool {
	var all, org, wallet, retries, lists, orgLists int
	count := func(counter *int, holds bool) {
		if holds {
			*counter++
		}
	}
	for _, other := range s.held {
		if other == leaves {
			continue
		}
		all++
		count(&org, other.OrgID == work.OrgID)
		count(&wallet, other.OrgID == work.OrgID && other.WalletID == work.WalletID && other.isRetry() == work.isRetry())
		count(&retries, other.isRetry())
		count(&lists, other.isList())
		count(&orgLists, other.isList() && other.OrgID == work.OrgID)
	}
	switch {
	case all >= allSlots, org >= orgSlots, wallet >= walletSlots, wallet > 0 && all >= allSlots-spareSlots:
		return false
	case work.isList():
		return lists < listSlots && orgLists < listSlots-1
	}
	return !work.isRetry() || retries < retrySlots
}

// outranks reports whether work may break off a call that is slow.
func (s *slots) outranks(work Work, slow *slot) bool {
	if work.isList() != slow.isList() {
		return slow.isList() && !work.isRetry()
	}
	if work.Attempts != slow.Attempts {
		return work.Attempts < slow.Attempts
	}
	// Between equals, only where that evens out what their owners hold.
	lead := 0
	for _, other := range s.held {
		if sameOwner(other.Work, slow.Work, work) {
			lead++
		} else if sameOwner(other.Work, work, slow.Work) {
			lead--
		}
	}
	return lead >= 2 || work.isList() && work.OrgID != slow.OrgID && work.Kind < slow.Kind
}

// sameOwner compares a and b as finely as it takes to tell b from its rival:
// by organisation, then by agent, then by wallet.
func sameOwner(a, b, rival Work) bool {
	switch {
	case a.OrgID != b.OrgID || b.OrgID != rival.OrgID:
		return a.OrgID == b.OrgID
	case a.AgentID != b.AgentID || b.AgentID != rival.AgentID:
		return a.AgentID == b.AgentID
	}
	return a.WalletID == b.WalletID && b.WalletID != rival.WalletID
}

func (s *slots) take(work Work, now time.Time) (*slot, Outcome) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if slices.ContainsFunc(s.held, func(other *slot) bool { return other.ID == work.ID }) {
		return nil, Later
	}
	if s.fits(work, nil) {
		taken := &slot{Work: work, since: now}
		taken.displaced, taken.displace = context.WithCancel(context.Background())
		s.held = append(s.held, taken)
		return taken, Started
	}
	// One at a time: the slot that is coming free may be enough.
	if !slices.ContainsFunc(s.held, func(other *slot) bool { return other.displaced.Err() != nil }) {
		for _, slow := range s.held {
			if now.Sub(slow.since) > patience && s.outranks(work, slow) && s.fits(work, slow) {
				slow.displace()
				break
			}
		}
	}
	return nil, Crowded
}

func (s *slots) release(held *slot) {
	s.mu.Lock()
	s.held = slices.DeleteFunc(s.held, func(other *slot) bool { return other == held })
	s.mu.Unlock()
	held.displace()
	select {
	case s.freed <- struct{}{}:
	default:
	}
}
