package harness

import (
	"slices"
	"sync"
	"time"
)

// openCalls finds how many calls were open at once, also where an end is learned late.
type openCalls struct {
	mu    sync.Mutex
	steps []step
}

// step is a call's beginning or its end.
type step struct {
	at time.Time
	by int
}

func (c *openCalls) begin() (end func(at time.Time)) {
	began := time.Now()
	c.add(step{began, 1})
	return func(at time.Time) {
		if at.Before(began) {
			at = began
		}
		c.add(step{at, -1})
	}
}

func (c *openCalls) add(s step) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.steps = append(c.steps, s)
}

func (c *openCalls) peak() (most int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	slices.SortStableFunc(c.steps, func(a, b step) int { return a.at.Compare(b.at) })
	open := 0
	for _, s := range c.steps {
		open += s.by
		most = max(most, open)
	}
	return most
}
