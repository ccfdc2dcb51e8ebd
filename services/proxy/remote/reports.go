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

// Each limit stands in docs/reference/limits.md.
const (
	// With maxUnreported calls unreported, the node takes no more. It drops none.
	maxUnreported = 100_000
	// Beyond maxUnreportedRefusals, refusals go unlogged.
	maxUnreportedRefusals = 10_000
	reportTimeout         = 15 * time.Second
	fullBatch             = 5000
)

var errReportsBehind = fault.New(fault.Unavailable, "this Shroud node has calls that its server has yet to charge; try again shortly").RetryIn(time.Second)

// unreportedCall is a call that the server has yet to hear of.
type unreportedCall struct {
	loan      *loan
	startedAt time.Time
	link.CallReport
}

// size is more than it takes in a message, where a byte may need six.
func (o *unreportedCall) size() int {
	texts := len(o.ModelRequest.Model) + len(o.ServedBy)
	for _, name := range o.ModelRequest.OtherModels {
		texts += len(name) + 1
	}
	if o.Refusal != nil {
		texts += len(o.Refusal.Message)
	} else {
		texts += len(o.Result.Reason) + len(o.Result.Cost) + len(o.Result.ErrorType) + len(o.Result.ErrorCode)
		for _, other := range o.Result.Others {
			// With its counts.
			texts += len(other.Model) + 25
		}
	}
	return 700 + 6*texts
}

// reports sends one batch at a time, until the server has it.
type reports struct {
	server *serverLink
	wakeUp chan struct{}
	// unsent is added less delivered, for a reader that takes no lock.
	unsent atomic.Int64
	// sendingSince is when the batch in hand was first tried; nil if there is none.
	sendingSince atomic.Pointer[time.Time]

	mu      sync.Mutex
	waiting []unreportedCall
	added   int64
	// progress is closed, and replaced, when a batch is delivered.
	progress chan struct{}
}

func newReports(server *serverLink) *reports {
	return &reports{server: server, wakeUp: make(chan struct{}, 1), progress: make(chan struct{})}
}

func (r *reports) checkBacklog() error {
	if r.unsent.Load() >= maxUnreported || r.stuckFor(r.server.Timing.MaxStuck) {
		return errReportsBehind
	}
	return nil
}

func (r *reports) stuckFor(span time.Duration) bool {
	since := r.sendingSince.Load()
	return since != nil && time.Since(*since) >= span
}

// stuckHolds is the tickets of calls that are over, and would be charged an estimate if their report took much longer.
func (r *reports) stuckHolds() (tickets []string) {
	if !r.stuckFor(r.server.Timing.HoldBeat) {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for i := 0; i < len(r.waiting) && len(tickets) < ticketsAtOnce; i++ {
		if l := r.waiting[i].loan; l.HasHold {
			tickets = append(tickets, l.Ticket)
		}
	}
	return tickets
}

func (r *reports) add(call unreportedCall) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if call.Refusal != nil && !call.loan.HasHold && len(r.waiting) >= maxUnreportedRefusals {
		return
	}
	r.waiting = append(r.waiting, call)
	r.added++
	// Other calls may be waiting for its hold.
	if r.unsent.Add(1) == fullBatch || call.loan.HasHold {
		r.wake()
	}
}

func (r *reports) wake() {
	select {
	case r.wakeUp <- struct{}{}:
	default:
	}
}

// flush returns when all that is unreported now has been delivered.
func (r *reports) flush(ctx context.Context) error {
	r.mu.Lock()
	for goal := r.added; r.added-r.unsent.Load() < goal; r.mu.Lock() {
		progress := r.progress
		r.mu.Unlock()
		r.wake()
		select {
		case <-progress:
		case <-ctx.Done():
			return fmt.Errorf("%d calls could not be reported to the server: %w", r.unsent.Load(), context.Cause(ctx))
		}
	}
	r.mu.Unlock()
	return nil
}

func (r *reports) run(ctx context.Context) {
	ticks := time.Tick(r.server.Timing.ReportEvery)
	for number := int64(1); ctx.Err() == nil; {
		select {
		case <-ticks:
		case <-r.wakeUp:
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

func (r *reports) next() []unreportedCall {
	r.mu.Lock()
	defer r.mu.Unlock()
	size, seen := 0, map[*loan]bool{}
	for i := range r.waiting {
		call := &r.waiting[i]
		size += call.size()
		if !seen[call.loan] {
			size += len(call.loan.Ticket)
			seen[call.loan] = true
		}
		if i == fullBatch || i > 0 && size > link.MaxBatchBytes-1024 {
			r.wake()
			return r.waiting[:i:i]
		}
	}
	return r.waiting[:len(r.waiting):len(r.waiting)]
}

func (r *reports) deliver(ctx context.Context, number int64, batch []unreportedCall) error {
	report := link.Report{Header: link.Current, Number: number}
	loanIndexes := map[*loan]int{}
	now := time.Now()
	for i := range batch {
		call := &batch[i]
		at, known := loanIndexes[call.loan]
		if !known {
			at = len(report.Loans)
			loanIndexes[call.loan] = at
			report.Loans = append(report.Loans, link.LoanReport{Ticket: call.loan.Ticket})
		}
		sent := call.CallReport
		sent.Age = now.Sub(call.startedAt)
		report.Loans[at].Calls = append(report.Loans[at].Calls, sent)
	}
	ctx, cancel := context.WithTimeout(ctx, reportTimeout)
	defer cancel()
	return r.server.send(ctx, link.KindReport, report, &struct{}{})
}

func (r *reports) delivered(batch []unreportedCall) {
	for i := range batch {
		if call := &batch[i]; call.Result != nil {
			call.loan.usage.reportedTokens.Add(call.Result.TotalTokens())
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
