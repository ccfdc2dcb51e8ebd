package shroud

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/proxy"
)

// call is one request from when it leaves for Bankr until its answer ends. It
// outlives the handler, so it holds nothing of Fiber's context.
type call struct {
	shroud   *Shroud
	access   proxy.OpenCall
	exchange *bankr.Exchange
	client   *watchedConn
	meter    meter
	started  time.Time
	// quietRounds counts the watcher's rounds since Bankr last sent anything.
	quietRounds atomic.Int32

	mu           sync.Mutex
	closed       bool
	cause        error
	stopWatching func()
}

func (s *Shroud) begin(c *fiber.Ctx, access proxy.OpenCall, m meter, started time.Time) *call {
	call := &call{shroud: s, access: access, exchange: s.gateway.Begin(), client: c.Context().Conn().(*watchedConn), meter: m, started: started}
	s.open.add(call)
	return call
}

// Read reads Bankr's answer.
func (call *call) Read(p []byte) (int, error) {
	n, err := call.exchange.Body.Read(p)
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
	counted := call.meter.result()
	counted.Latency = time.Since(call.started)
	call.shroud.proxy.Ended(call.access, counted)
	call.shroud.open.remove(call)
	call.shroud.places.Leave(call.access.Pass.AgentID())
	return nil
}
