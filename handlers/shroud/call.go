package shroud

import (
	"cmp"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/keyvend/keyvend/handlers/shroud/internal/llm"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/services/proxy/backend"
	"github.com/keyvend/keyvend/services/rules"
)

// call is one request until its answer ends. It outlives the handler, so it
// holds nothing of Fiber's context.
type call struct {
	shroud *Shroud
	route  *Route
	// target is the path at Bankr.
	target      string
	backendCall backend.Call
	agent       *backend.Agent
	meter       llm.Meter
	started     time.Time
	// These are set when it leaves for Bankr.
	leftAt   time.Time
	exchange *bankr.Exchange
	client   *watchedConn
	// status is what the client was answered, and failure why Shroud ended the call.
	status  int
	failure error
	// answeredEarly is what a dismissed client was told in place of Bankr's answer.
	answeredEarly error
	// write is what is known so far of a write's outcome.
	write models.WriteResult

	// flowing is how long a stream's text was seen to come, and lastText when it last did.
	flowing  time.Duration
	lastText time.Time

	// sent is set once Bankr has the whole request.
	sent atomic.Bool
	// deserted is set once the client of a write has left.
	deserted atomic.Bool
	// quietRounds counts the watcher's rounds since Bankr last sent anything.
	quietRounds atomic.Int32
	// lastEvent is when a stream last wrote to its client, in Unix nanoseconds.
	lastEvent atomic.Int64
	// written is set once a stream has all its text, and lacks only its usage.
	written atomic.Bool

	mu     sync.Mutex
	closed bool
	// cause is why it was cut.
	cause        error
	dismissal    dismissal
	stopWatching func()
}

// Read reads Bankr's answer.
func (call *call) Read(p []byte) (int, error) {
	n, err := call.exchange.Read(p)
	call.quietRounds.Store(0)
	return n, err
}

// keepAlive has a stream that has been silent for long send a comment.
func (call *call) keepAlive(now time.Time) {
	call.mu.Lock()
	defer call.mu.Unlock()
	if last := call.lastEvent.Load(); !call.closed && last != 0 && now.Sub(time.Unix(0, last)) >= keepAliveAfter {
		call.exchange.Nudge()
	}
}

// Close releases the call and counts it.
func (call *call) Close() error {
	call.mu.Lock()
	again := call.closed
	call.closed = true
	call.mu.Unlock()
	if again {
		return nil
	}
	if call.stopWatching != nil {
		call.stopWatching()
	}
	if call.cause != nil || call.dismissal.cause != nil {
		_ = call.client.SetWriteDeadline(time.Time{})
	}
	call.exchange.Close()
	call.backendCall.Ended(new(call.result()))
	call.shroud.open.remove(call)
	call.shroud.callsPerAgent.Leave(call.agent.ID)
	return nil
}

func (call *call) result() backend.Result {
	used := call.meter.Reading()
	result := backend.Result{
		Status: call.status, Failed: used.Failed || call.failure != nil || call.dismissal.done, Billable: call.meter.Billable,
		Unreported: used.Unreported, Reported: used.Reported, Estimated: used.Estimated, Others: used.Others, Cost: used.Cost, Latency: time.Since(call.started),
	}
	if call.answeredEarly != nil {
		result.Status = fault.Status(call.answeredEarly)
	}
	if used.Unreported {
		result.Quiet = time.Since(call.leftAt) - call.flowing
	}
	if call.route.operation == backend.WriteWallet {
		result.Write = call.write
		if call.answeredEarly != nil {
			result.Write = payments.Withheld(call.write)
		}
		result.Write.ClientLeft = call.deserted.Load()
	}
	if !result.Failed {
		return result
	}
	result.ErrorType = rules.Label(used.ErrorType)
	result.ErrorCode = rules.Label(used.ErrorCode)
	said := strings.Trim(result.ErrorType+", "+result.ErrorCode, ", ")
	switch cause := cmp.Or(call.dismissal.cause, call.failure, call.cause); {
	case cause != nil:
		result.Reason = cause.Error()
	case result.Write.Cause != "":
		result.Reason = fmt.Sprintf("Bankr answered %d (%s)", call.status, result.Write.Cause)
	case call.status/100 != 2:
		result.Reason = fmt.Sprintf("Bankr answered %d (%s)", call.status, cmp.Or(said, http.StatusText(call.status), "no reason given"))
	case used.Errored:
		result.Reason = "Bankr's answer ended in an error (" + cmp.Or(said, "no reason given") + ")"
	default:
		result.Reason = "the answer did not reach its end: the client left, or Bankr broke off"
	}
	return result
}
