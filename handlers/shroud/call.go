package shroud

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/keyvend/keyvend/handlers/shroud/internal/llm"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/proxy"
	"github.com/keyvend/keyvend/services/spend"
)

// call is one request until its answer ends. It outlives the handler, so it
// holds nothing of Fiber's context.
type call struct {
	shroud  *Shroud
	route   *Route
	tier    string
	access  proxy.OpenCall
	meter   llm.Meter
	started time.Time
	// These are set when it leaves for Bankr.
	exchange *bankr.Exchange
	client   *watchedConn

	// quietRounds counts the watcher's rounds since Bankr last sent anything.
	quietRounds atomic.Int32
	// lastEvent is when a stream last wrote to its client, in Unix nanoseconds.
	lastEvent atomic.Int64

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

// watchClient starts, once, to notice the client leaving.
func (call *call) watchClient() {
	call.mu.Lock()
	defer call.mu.Unlock()
	if !call.closed && call.stopWatching == nil {
		call.stopWatching = call.client.watch(func() { call.cut(errClientLeft) })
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
	used := call.meter.Reading()
	call.shroud.proxy.Ended(call.access, spend.Call{
		Model: call.meter.Prompt.Model, Failed: used.Failed, Reported: used.Reported, Estimated: used.Estimated, Latency: time.Since(call.started),
	})
	call.shroud.open.remove(call)
	call.shroud.places.Leave(call.access.Pass.AgentID())
	return nil
}
