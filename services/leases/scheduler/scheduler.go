// Package scheduler shares out the calls to Bankr's partner API, whose allowance
// every agent and tenant behind our address has in common. It owns
// partner_allowance, partner_calls and partner_waits, and reads leases to see
// which revokes are coming. It makes no call itself.
package scheduler

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/limit"
)

// Kind is what a piece of work is for. Earlier kinds go first.
type Kind int

const (
	// Forced is a call that a person insists on. It is counted, and never held.
	Forced Kind = iota
	Revoke
	// Search looks for the key of a lease whose answer was lost.
	Search
	// Watch looks again, since such a key may appear late.
	Watch
	Create
	// Relay is an agent's call through Shroud to the Agent or Wallet API, on the same host.
	Relay
	// Routine compares a wallet that nothing casts doubt on.
	Routine
)

var kindNames = [...]string{"forced", "revoke", "search", "watch", "create", "relay", "routine"}

// Work asks for a turn at Bankr.
type Work struct {
	Kind                     Kind
	OrgID, AgentID, WalletID string
	// ID names the lease, key or wallet, so that it is not worked on twice at once.
	ID string
	// Attempts is how often it has failed.
	Attempts int
}

// Scheduler says which work may call Bankr now.
type Scheduler struct {
	core *core.Core
	// stated is the operator's figure, or zero.
	stated     int
	learned    atomic.Pointer[models.PartnerAllowance]
	learning   learning
	unrecorded unrecorded
	waits      waits
	slots      slots
	turns      turns
	// lines has, for each agent, the calls that wait on this server.
	lines *limit.Lines
}

// New makes the service. stated is the allowance in calls a minute, or zero if
// it has to be learned.
func New(ctx context.Context, c *core.Core, stated int) (*Scheduler, error) {
	s := &Scheduler{core: c, stated: stated, lines: limit.NewLines(maxWaitingEach)}
	s.slots.freed = make(chan struct{}, 1)
	return s, s.load(ctx)
}

// Sync exchanges with the other servers what each has done and learned. Every
// server calls it once a second.
func (s *Scheduler) Sync(ctx context.Context) error {
	return errors.Join(s.recordCalls(ctx), s.review(ctx), s.load(ctx))
}

func (s *Scheduler) load(ctx context.Context) error {
	var row models.PartnerAllowance
	if err := s.core.Read(ctx).Take(&row).Error; err != nil {
		return err
	}
	s.learned.Store(&row)
	return s.loadWaits(ctx)
}

// Prune deletes the calls and waits that no longer count.
func (s *Scheduler) Prune(ctx context.Context) error {
	db, now := s.core.Write(ctx), s.core.Now()
	return errors.Join(
		db.Where("sent_at < ? OR sent_at > ?", now.Add(-2*window), now.Add(window)).Delete(&models.PartnerCall{}).Error,
		db.Where("ends_at < ?", now).Delete(&models.PartnerWait{}).Error)
}

// Busy is the error of work that has to wait for its turn.
type Busy struct {
	Allowance Allowance
	Wait      time.Duration
}

func (b *Busy) Error() string {
	if b.Allowance.Source == Documented {
		return fmt.Sprintf("Bankr documents %d calls a minute, and the rest is kept for revoking keys and for other agents (if it allows more, the operator can set BANKR_PARTNER_CALLS_PER_MINUTE)", b.Allowance.PerMinute)
	}
	return fmt.Sprintf("Bankr allows %d calls a minute, and the rest is kept for revoking keys and for other agents", b.Allowance.PerMinute)
}

// IsBusy reports whether err is a Busy.
func IsBusy(err error) bool {
	_, busy := errors.AsType[*Busy](err)
	return busy
}

// Take gives work its turn, or fails with Busy.
func (s *Scheduler) Take(ctx context.Context, work Work) (turn *Turn, err error) {
	if !s.needsCheck(work) {
		return s.newTurn(work), nil
	}
	err = s.core.Transact(ctx, core.System, func(tx *core.Tx) error {
		turn, err = s.TakeIn(tx, work)
		return err
	})
	// A key must die even if the database cannot be written.
	if err != nil && !IsBusy(err) && work.Kind <= Revoke {
		return s.newTurn(work), nil
	}
	return turn, err
}

// needsCheck reports whether work has to be checked against the table. With no known
// allowance only routine lists and agents' calls are, so that leasing pays nothing for it.
func (s *Scheduler) needsCheck(work Work) bool {
	return work.Kind == Routine || s.allowanceFor(work).PerMinute > 0
}

// TakeIn is Take within a transaction, with which the turn stands or falls.
func (s *Scheduler) TakeIn(tx *core.Tx, work Work) (*Turn, error) {
	turn := s.newTurn(work)
	if !s.needsCheck(work) {
		return turn, nil
	}
	if err := tx.Locked().Take(&models.PartnerAllowance{}).Error; err != nil {
		return nil, err
	}
	now := s.core.Now()
	if err := s.check(tx.DB, work, now); err != nil {
		return nil, err
	}
	turn.row = &models.PartnerCall{ID: core.NewID(), SentAt: now, Kind: work.class(), OrgID: work.OrgID, AgentID: work.AgentID, Calls: 1}
	return turn, tx.Create(turn.row).Error
}

// check fails with Busy if the work does not fit now.
func (s *Scheduler) check(query *gorm.DB, work Work, now time.Time) error {
	allowance := s.allowanceFor(work)
	current, err := readLoad(query, work, now, allowance)
	if err != nil {
		return err
	}
	if wait := current.wait(work, allowance.PerMinute, now); wait > 0 && !allowance.mayHaveReopened(work, current, now) {
		return &Busy{allowance, wait}
	}
	return nil
}

// Outcome is what became of work in the background.
type Outcome int

const (
	Started Outcome = iota
	// Crowded work may start when Freed signals.
	Crowded
	// Later work waits for the allowance, or is already under way.
	Later
)

// Start runs work in the background if it has a slot and a turn.
func (s *Scheduler) Start(ctx context.Context, work Work, run func(*Turn)) (Outcome, error) {
	if s.turns.resting(work, s.core.Now()) {
		return Later, nil
	}
	held, outcome := s.slots.take(work, time.Now())
	if outcome != Started {
		return outcome, nil
	}
	turn, err := s.Take(ctx, work)
	if err != nil {
		s.slots.release(held)
		if busy, ok := errors.AsType[*Busy](err); ok {
			s.turns.rest(work, s.core.Now(), busy.Wait)
			return Later, nil
		}
		return Later, err
	}
	s.turns.serve(work)
	turn.displaced = held.displaced
	s.slots.running.Go(func() {
		defer s.slots.release(held)
		defer turn.End(ctx)
		run(turn)
	})
	return Started, nil
}

// Freed signals that a slot has come free.
func (s *Scheduler) Freed() <-chan struct{} { return s.slots.freed }

// Wait returns when the work in the background has finished.
func (s *Scheduler) Wait() { s.slots.running.Wait() }
