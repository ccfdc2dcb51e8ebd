package limit

import (
	"sync"
	"time"

	"github.com/keyvend/keyvend/services/fault"
)

// Gate bounds how many of something each key holds at a time, in this process.
// It remembers only the keys that hold any.
type Gate struct {
	most int
	what string

	mu   sync.Mutex
	held map[string]int
}

// NewGate allows each key most of what at a time.
func NewGate(most int, what string) *Gate {
	return &Gate{most: most, what: what, held: map[string]int{}}
}

// Enter takes one of key's places, which Leave must give back.
func (g *Gate) Enter(key string) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.held[key] >= g.most {
		return fault.New(fault.RateLimited, "you have %d %s open, which is the limit; let one finish first", g.most, g.what).RetryIn(time.Second)
	}
	g.held[key]++
	return nil
}

// Leave gives back a place.
func (g *Gate) Leave(key string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.held[key]--
	if g.held[key] <= 0 {
		delete(g.held, key)
	}
}
