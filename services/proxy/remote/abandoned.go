package remote

import (
	"sync"

	"github.com/keyvend/keyvend/services/proxy/link"
)

const (
	// tellings gives the word a chance of reaching whichever of several servers cleared the call.
	tellings     = 10
	maxAbandoned = 10 * link.MaxAbandoned
)

// abandoned is the calls that the vault may have cleared, although its answer never came.
type abandoned struct {
	mu sync.Mutex
	// told counts, for each call, the heartbeats that have carried it.
	told map[string]int
}

func (a *abandoned) add(call string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if len(a.told) < maxAbandoned {
		a.told[call] = 0
	}
}

func (a *abandoned) some() (calls []string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for call := range a.told {
		if calls = append(calls, call); len(calls) == link.MaxAbandoned {
			break
		}
	}
	return calls
}

func (a *abandoned) delivered(calls []string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, call := range calls {
		if a.told[call]++; a.told[call] == tellings {
			delete(a.told, call)
		}
	}
}
