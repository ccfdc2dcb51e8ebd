package shroud

import (
	"time"

	"github.com/keyvend/keyvend/handlers/shroud/internal/llm"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/services/proxy/backend"
)

// lastWords is long enough to tell a client why, and an end to a write that a stalled one blocks.
const lastWords = 500 * time.Millisecond

// dismissal is the end of a call for its client alone. Its answer is still read, for the usage or the outcome.
type dismissal struct {
	cause error
	at    time.Time
	// done is set once the client has been let go.
	done bool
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
	_ = call.client.SetWriteDeadline(time.Now().Add(lastWords))
}

func (call *call) whyCut(otherwise error) error {
	call.mu.Lock()
	defer call.mu.Unlock()
	if call.cause != nil {
		return call.cause
	}
	return otherwise
}

// readsOn reports whether only the end of the answer can say what the call costs, or did.
// Bankr runs an unstreamed call whoever waits for it, and outside input could be any size.
func (call *call) readsOn() bool {
	prompt := &call.meter.Prompt
	billedUnseen := !prompt.Streamed || prompt.Outside || call.route.format == llm.Images
	operation := call.route.operation
	return call.sent.Load() && (operation == backend.WriteWallet || operation == backend.CallModel && billedUnseen)
}

// dismiss ends a call for its client, and cuts it unless it readsOn. The
// goroutine that reads the answer lets the client go, when it is nudged.
func (call *call) dismiss(cause error) {
	if !call.readsOn() {
		call.cut(cause)
		return
	}
	// An agent that is not told how its payment ended may send it again. A signature can still be kept from it.
	if call.route.operation == backend.WriteWallet && call.route.Path != payments.SignPath {
		return
	}
	call.mu.Lock()
	defer call.mu.Unlock()
	if call.closed || call.cause != nil || call.dismissal.cause != nil {
		return
	}
	call.dismissal = dismissal{cause: cause, at: time.Now()}
	_ = call.client.SetWriteDeadline(time.Now().Add(lastWords))
	call.exchange.Nudge()
}

// letGo closes the connection of a client that has been dismissed, after tell
// has said why. It reports whether the client has gone.
func (call *call) letGo(tell func(cause error)) bool {
	call.mu.Lock()
	was, stopWatching := call.dismissal, call.stopWatching
	if was.cause != nil {
		call.dismissal.done, call.stopWatching = true, nil
	}
	call.mu.Unlock()
	if was.cause == nil || was.done {
		return was.done
	}
	if stopWatching != nil {
		stopWatching()
	}
	if tell != nil {
		_ = call.client.SetWriteDeadline(time.Now().Add(lastWords))
		tell(was.cause)
	}
	_ = call.client.Close()
	return true
}

// readOn is for an answer that could not be written to its end. It runs read if the rest is needed.
func (call *call) readOn(read func()) {
	call.dismiss(errClientLeft)
	if call.letGo(nil) {
		call.exchange.OnNudge(nil)
		read()
	}
}

// overdue reports whether an answer that nobody waits for has taken too long.
func (call *call) overdue() bool {
	call.mu.Lock()
	defer call.mu.Unlock()
	return call.dismissal.cause != nil && time.Since(call.dismissal.at) > maxSilence
}

// watchClient starts, once, to notice the client leaving.
func (call *call) watchClient() {
	call.mu.Lock()
	defer call.mu.Unlock()
	if !call.closed && call.dismissal.cause == nil && call.stopWatching == nil {
		call.stopWatching = call.client.watch(call.clientLeft)
	}
}

// clientLeft waits for the usage of a stream that is complete. Hanging up just
// before it would otherwise hide the reasoning from the meter.
// A write goes on without its client: cutting it would stop nothing at Bankr, and lose the outcome.
func (call *call) clientLeft() {
	switch {
	case call.route.operation == backend.WriteWallet:
		call.deserted.Store(true)
	case call.written.Load():
		time.AfterFunc(usageWait, func() { call.dismiss(errClientLeft) })
	default:
		call.dismiss(errClientLeft)
	}
}
