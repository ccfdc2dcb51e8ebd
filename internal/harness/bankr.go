package harness

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"

	"github.com/keyvend/keyvend/services/bankr/sandbox"
)

// KeyOf finds a lease's key at Bankr, by the name that it was given there.
func (w *World) KeyOf(leaseID string) sandbox.Key {
	w.T.Helper()
	for _, key := range w.Bankr.Keys() {
		if strings.HasSuffix(key.Name, strings.ReplaceAll(leaseID, "-", "")) {
			return key
		}
	}
	w.T.Fatalf("Bankr has no key for lease %s", leaseID)
	return sandbox.Key{}
}

// AwaitDead waits until a lease's key is dead at Bankr. The lease closes a moment later.
func (w *World) AwaitDead(leaseID string) {
	w.T.Helper()
	Eventually(w.T, "the key is dead at Bankr", func() bool { return !w.KeyOf(leaseID).Active })
}

// NoKeyLives reports whether every key at Bankr is dead.
func (w *World) NoKeyLives() bool { return len(w.Bankr.LiveKeys()) == 0 }

// Fail makes every call of one kind go wrong in one way.
func (w *World) Fail(operation sandbox.Operation, fault sandbox.Fault) {
	w.Bankr.SetFaults(func(call sandbox.Call) sandbox.Fault {
		if call.Operation == operation {
			return fault
		}
		return sandbox.Fault{}
	})
}

// Outage makes every call to Bankr go wrong in one way.
func (w *World) Outage(fault sandbox.Fault) {
	w.Bankr.SetFaults(func(sandbox.Call) sandbox.Fault { return fault })
}

// CountCalls counts the calls of one kind, or of all, and inflicts a fault on them.
func (w *World) CountCalls(operation sandbox.Operation, fault sandbox.Fault) *atomic.Int32 {
	var calls atomic.Int32
	w.Bankr.SetFaults(func(call sandbox.Call) sandbox.Fault {
		if operation != "" && call.Operation != operation {
			return sandbox.Fault{}
		}
		calls.Add(1)
		return fault
	})
	return &calls
}

// WatchAllCalls counts the calls to Bankr from now on, and ends any fault.
func (w *World) WatchAllCalls() *atomic.Int32 { return w.CountCalls("", sandbox.Fault{}) }

// Gate holds calls at Bankr until it is opened.
type Gate struct {
	Reached chan struct{}
	Opened  context.Context
	Open    func()
}

// Hold signals on Reached, and blocks until the gate is open.
func (g *Gate) Hold() {
	select {
	case g.Reached <- struct{}{}:
	default:
	}
	<-g.Opened.Done()
}

// NewGate returns a closed gate, which opens by itself when the test ends.
func (w *World) NewGate() *Gate {
	g := &Gate{Reached: make(chan struct{}, 100)}
	g.Opened, g.Open = context.WithCancel(w.T.Context())
	return g
}

// InFrontOfBankr shows watch every request to Bankr, for a route of the sandbox or not.
func (w *World) InFrontOfBankr(watch func(*http.Request)) *World {
	front := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		watch(r)
		w.Bankr.ServeHTTP(out, r)
	}))
	w.T.Cleanup(front.Close)
	return w.Set("BANKR_API_URL", front.URL, "BANKR_LLM_URL", front.URL)
}
