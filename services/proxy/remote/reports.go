package remote

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/proxy/link"
)

// Each limit stands in docs/limits.md.
const (
	// With maxOwed calls unreported, the node takes no more. It drops none.
	maxOwed = 100_000
	// Beyond maxOwedRefusals, refusals go unlogged.
	maxOwedRefusals = 10_000
	reportTimeout   = 15 * time.Second
	fullBatch       = 5000
)

var errOwesTooMuch = fault.New(fault.Unavailable, "this Shroud node has calls that its vault has yet to charge; try again shortly").RetryIn(time.Second)

// owed is a call that the vault has yet to hear of.
type owed struct {
	loan      *loan
	startedAt time.Time
	link.CallReport
}

// size is more than it takes in a message, where a byte may need six.
func (o *owed) size() int {
	texts := len(o.Ask.Model) + len(o.ServedBy)
	if o.Refusal != nil {
		texts += len(o.Refusal.Message)
	} else {
		texts += len(o.Result.Reason) + len(o.Result.Cost) + len(o.Result.ErrorType) + len(o.Result.ErrorCode)
	}
	return 600 + 6*texts
}

// reports sends one batch at a time, until the vault has it.
type reports struct {
	vault *vault
	hurry chan struct{}
	// unsent is added less delivered, for a reader that takes no lock.
	unsent atomic.Int64
	// sendingSince is when the batch in hand was first tried; nil if there is none.
	sendingSince atomic.Pointer[time.Time]

	mu      sync.Mutex
	waiting []owed
	added   int64
	// progress is closed, and replaced, when a batch is delivered.
	progress chan struct{}
}

func newReports(v *vault) *reports {
	return &reports{vault: v, hurry: make(chan struct{}, 1), progress: make(chan struct{})}
}

func (r *reports) room() error {
	if r.unsent.Load() >= maxOwed || r.stuckFor(r.vault.Timing.MaxStuck) {
		return errOwesTooMuch
	}
	return nil
}

func (r *reports) stuckFor(span time.Duration) bool {
	since := r.sendingSince.Load()
	return since != nil && time.Since(*since) >= span
}

// stuckHolds is the tickets of calls that are over, and would be charged their worst case if their report took much longer.
func (r *reports) stuckHolds() (tickets []string) {
	if !r.stuckFor(r.vault.Timing.HoldBeat) {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for i := 0; i < len(r.waiting) && len(tickets) < ticketsAtOnce; i++ {
		if l := r.waiting[i].loan; l.Held {
			tickets = append(tickets, l.Ticket)
		}
	}
	return tickets
}

func (r *reports) add(call owed) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if call.Refusal != nil && !call.loan.Held && len(r.waiting) >= maxOwedRefusals {
		return
	}
	r.waiting, r.added = append(r.waiting, call), r.added+1
	// Other calls may be waiting for its hold.
	if r.unsent.Add(1) == fullBatch || call.loan.Held {
		r.wake()
	}
}

func (r *reports) wake() {
	select {
	case r.hurry <- struct{}{}:
	default:
	}
}

// flush returns when all that is owed now has been delivered.
func (r *reports) flush(ctx context.Context) error {
	r.mu.Lock()
	for goal := r.added; r.added-r.unsent.Load() < goal; r.mu.Lock() {
		progress := r.progress
		r.mu.Unlock()
		r.wake()
		select {
		case <-progress:
		case <-ctx.Done():
			return fmt.Errorf("%d calls could not be reported to the vault: %w", r.unsent.Load(), context.Cause(ctx))
		}
	}
	r.mu.Unlock()
	return nil
}

func (r *reports) run(ctx context.Context) {
	ticks := time.Tick(r.vault.Timing.ReportEvery)
	for number := int64(1); ctx.Err() == nil; {
		select {
		case <-ticks:
		case <-r.hurry:
		case <-ctx.Done():
		}
		batch := r.next()
		if len(batch) == 0 {
			continue
		}
		r.sendingSince.Store(new(time.Now()))
		// The same calls under the same number, since the first try may have been charged.
		for r.deliver(ctx, number, batch) != nil {
			select {
			case <-ticks:
			case <-ctx.Done():
				return
			}
		}
		number++
		r.sendingSince.Store(nil)
		r.delivered(batch)
	}
}

func (r *reports) next() []owed {
	r.mu.Lock()
	defer r.mu.Unlock()
	size, seen := 0, map[*loan]bool{}
	for i := range r.waiting {
		call := &r.waiting[i]
		if size += call.size(); !seen[call.loan] {
			size, seen[call.loan] = size+len(call.loan.Ticket), true
		}
		if i == fullBatch || i > 0 && size > link.MaxBatchBytes-1024 {
			r.wake()
			return r.waiting[:i:i]
		}
	}
	return r.waiting[:len(r.waiting):len(r.waiting)]
}

func (r *reports) deliver(ctx context.Context, number int64, batch []owed) error {
	report, places, now := link.Report{Number: number}, map[*loan]int{}, time.Now()
	for i := range batch {
		call := &batch[i]
		at, known := places[call.loan]
		if !known {
			at, places[call.loan] = len(report.Loans), len(report.Loans)
			report.Loans = append(report.Loans, link.LoanReport{Ticket: call.loan.Ticket})
		}
		said := call.CallReport
		said.Age = now.Sub(call.startedAt)
		report.Loans[at].Calls = append(report.Loans[at].Calls, said)
	}
	ctx, cancel := context.WithTimeout(ctx, reportTimeout)
	defer cancel()
	return r.vault.send(ctx, link.KindReport, report, &struct{}{})
}

func (r *reports) delivered(batch []owed) {
	for i := range batch {
		if call := &batch[i]; call.Result != nil {
			call.loan.agent.reported.Add(tokensOf(call.Result))
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	// Moved down, so that the array lets go of their keys.
	r.waiting = slices.Delete(r.waiting, 0, len(batch))
	r.unsent.Add(-int64(len(batch)))
	close(r.progress)
	r.progress = make(chan struct{})
}
