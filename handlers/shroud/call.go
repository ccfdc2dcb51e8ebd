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
	exchange *bankr.Exchange
	client   *watchedConn
	// status is what the client was answered, and failure why Shroud ended the call.
	status  int
	failure error
	// write is what is known so far of a write's outcome.
	write models.WriteResult

	// quietRounds counts the watcher's rounds since Bankr last sent anything.
	quietRounds atomic.Int32
	// lastEvent is when a stream last wrote to its client, in Unix nanoseconds.
	lastEvent atomic.Int64
	// written is set once a stream has all its text, and lacks only its usage.
	written atomic.Bool

	mu           sync.Mutex
	closed       bool
	cause        error
	stopWatching func()
}

// Read reads Bankr's answer.
func (call *call) Read(p []byte) (int, error) {
	n, err := call.exchange.Read(p)
	call.quietRounds.Store(0)
	return n, err
}

// cut stops a call from outside.
func (call *call) cut(cause error) {
	call.mu.Lock()
	defer call.mu.Unlock()
	if call.closed || call.cause != nil {
		return
	}
	call.cause = cause
	call.exchange.Cancel()
	// Long enough to say why, and an end to a write that a stalled client blocks.
	_ = call.client.SetWriteDeadline(time.Now().Add(500 * time.Millisecond))
}

func (call *call) whyCut(otherwise error) error {
	call.mu.Lock()
	defer call.mu.Unlock()
	if call.cause != nil {
		return call.cause
	}
	return otherwise
}

// watchClient starts, once, to notice the client leaving. A write goes on without
// its client: cutting it would stop nothing at Bankr, and lose the outcome.
func (call *call) watchClient() {
	call.mu.Lock()
	defer call.mu.Unlock()
	if !call.closed && call.stopWatching == nil && call.route.operation != backend.WriteWallet {
		call.stopWatching = call.client.watch(call.clientLeft)
	}
}

// clientLeft waits for the usage of an answer that is complete. Hanging up just
// before it would otherwise hide the reasoning from the meter.
func (call *call) clientLeft() {
	if call.written.Load() {
		time.AfterFunc(usageWait, func() { call.cut(errClientLeft) })
	} else {
		call.cut(errClientLeft)
	}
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
	if call.cause != nil {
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
		Status: call.status, Failed: used.Failed || call.failure != nil, Billable: call.meter.Billable, Abandoned: used.Unseen && call.cause != nil, Unreported: used.Unreported,
		Reported: used.Reported, Estimated: used.Estimated, Cost: used.Cost, Latency: time.Since(call.started),
	}
	if call.route.operation == backend.WriteWallet {
		result.Write = call.write
	}
	if !result.Failed {
		return result
	}
	result.ErrorType = rules.Label(used.ErrorType)
	result.ErrorCode = rules.Label(used.ErrorCode)
	said := strings.Trim(result.ErrorType+", "+result.ErrorCode, ", ")
	switch cause := cmp.Or(call.failure, call.cause); {
	case cause != nil:
		result.Reason = cause.Error()
	case call.status/100 != 2:
		result.Reason = fmt.Sprintf("Bankr answered %d (%s)", call.status, cmp.Or(said, http.StatusText(call.status), "no reason given"))
	case used.Errored:
		result.Reason = "Bankr's answer ended in an error (" + cmp.Or(said, "no reason given") + ")"
	default:
		result.Reason = "the answer did not reach its end: the client left, or Bankr broke off"
	}
	return result
}
