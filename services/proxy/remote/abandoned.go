package remote

import (
	"sync"

	"github.com/keyvend/keyvend/services/proxy/link"
)

const (
	// abandonedRepeats gives the word a chance of reaching whichever of several servers authorised the call.
	abandonedRepeats = 10
	maxAbandoned     = 10 * link.MaxAbandoned
)

// abandoned is the calls that the server may have authorised, although its answer never came.
type abandoned struct {
	mu sync.Mutex
	// timesSent counts, for each call, the heartbeats that have carried it.
	timesSent map[string]int
}

func (a *abandoned) add(call string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if len(a.timesSent) < maxAbandoned {
		a.timesSent[call] = 0
	}
}

func (a *abandoned) some() (calls []string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for call := range a.timesSent {
		calls = append(calls, call)
		if len(calls) == link.MaxAbandoned {
			break
		}
	}
	return calls
}

func (a *abandoned) delivered(calls []string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, call := range calls {
		a.timesSent[call]++
		if a.timesSent[call] == abandonedRepeats {
			delete(a.timesSent, call)
		}
	}
}
