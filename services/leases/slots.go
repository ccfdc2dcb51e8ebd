package leases

import (
	"sync"
	"time"

	"github.com/keyvend/keyvend/services/bankr"
)

// How many background calls to Bankr one node makes at a time. Each share is
// less than the whole, so that nothing which hangs can take every slot.
const (
	allSlots    = 12
	orgSlots    = 8
	walletSlots = 4
	// An organisation with this many failing wallets and no success since is
	// taken to be broken as a whole, and its first tries queue as retries.
	brokenWallets = 3
)

type lane int

const (
	firstLane lane = iota
	retryLane
	reconcileLane
)

var laneSlots = [...]int{firstLane: allSlots, retryLane: 4, reconcileLane: 3}

type walletRef struct{ OrgID, WalletID string }

// slots shares out the background calls to Bankr.
type slots struct {
	running sync.WaitGroup
	freed   chan struct{}

	mu       sync.Mutex
	total    int
	byLane   [len(laneSlots)]int
	byOrg    map[string]int
	byWallet map[walletRef]int
	failing  map[string]map[string]bool // organisation, wallet
	waits    map[walletRef]wait
}

// wait is a Retry-After that is still running.
type wait struct {
	until time.Time
	cause bankr.Error
}

func newSlots() *slots {
	return &slots{
		freed: make(chan struct{}, 1), byOrg: map[string]int{}, byWallet: map[walletRef]int{},
		failing: map[string]map[string]bool{}, waits: map[walletRef]wait{},
	}
}

// take returns the function that gives the slot back, or nil if none is free.
func (s *slots) take(wallet walletRef, in lane) (release func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.total >= allSlots {
		return nil
	}
	if failing := s.failing[wallet.OrgID]; in == firstLane && (failing[wallet.WalletID] || len(failing) >= brokenWallets) {
		in = retryLane
	}
	if s.byLane[in] >= laneSlots[in] || s.byOrg[wallet.OrgID] >= orgSlots || s.byWallet[wallet] >= walletSlots {
		return nil
	}
	s.count(wallet, in, 1)
	return func() {
		s.mu.Lock()
		s.count(wallet, in, -1)
		s.mu.Unlock()
		select {
		case s.freed <- struct{}{}:
		default:
		}
	}
}

func (s *slots) count(wallet walletRef, in lane, change int) {
	s.total += change
	s.byLane[in] += change
	if s.byOrg[wallet.OrgID] += change; s.byOrg[wallet.OrgID] == 0 {
		delete(s.byOrg, wallet.OrgID)
	}
	if s.byWallet[wallet] += change; s.byWallet[wallet] == 0 {
		delete(s.byWallet, wallet)
	}
}

// start runs work in a slot, and reports whether one was free.
func (s *slots) start(wallet walletRef, in lane, work func()) bool {
	release := s.take(wallet, in)
	if release != nil {
		s.running.Go(func() {
			defer release()
			work()
		})
	}
	return release != nil
}

// report notes how a call to a wallet went.
func (s *slots) report(wallet walletRef, err error, now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err == nil {
		delete(s.failing, wallet.OrgID)
		return
	}
	failure := bankr.AsError(err)
	if failure.Timeout {
		if s.failing[wallet.OrgID] == nil {
			s.failing[wallet.OrgID] = map[string]bool{}
		}
		s.failing[wallet.OrgID][wallet.WalletID] = true
	}
	if failure.RetryAfter > 0 {
		s.waits[wallet] = wait{now.Add(failure.RetryAfter), *failure}
	}
}

// askedToWait returns Bankr's last answer while its Retry-After is running.
func (s *slots) askedToWait(wallet walletRef, now time.Time) *bankr.Error {
	s.mu.Lock()
	defer s.mu.Unlock()
	w := s.waits[wallet]
	if !w.until.After(now) {
		delete(s.waits, wallet)
		return nil
	}
	w.cause.RetryAfter = w.until.Sub(now)
	return &w.cause
}
