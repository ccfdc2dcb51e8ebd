package lookup

import (
	"sync"
	"time"
)

// Recent remembers for a second what a query has shown, so that a burst of
// requests asks once. It holds no more than that second's answers.
type Recent[Key comparable, Value any] struct {
	mu     sync.Mutex
	second int64
	known  map[Key]Value
}

// Get returns what was Put in the same second as now.
func (r *Recent[Key, Value]) Get(key Key, now time.Time) (value Value, found bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	value, found = r.known[key]
	return value, found && r.second == now.Unix()
}

// Put notes what held at the time now.
func (r *Recent[Key, Value]) Put(key Key, value Value, now time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.second != now.Unix() {
		r.second, r.known = now.Unix(), map[Key]Value{}
	}
	r.known[key] = value
}
