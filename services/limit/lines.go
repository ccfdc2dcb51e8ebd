package limit

import (
	"sync"
	"time"
)

// Lines has callers take turns, in this process, one at a time for each key and in the order of their coming.
type Lines struct {
	longest int

	mu    sync.Mutex
	byKey map[string]*line
}

type line struct {
	length int
	// front is full while one caller has its place there.
	front chan struct{}
}

// NewLines allows each key a line of longest callers.
func NewLines(longest int) *Lines { return &Lines{longest: longest, byKey: map[string]*line{}} }

// Has reports whether anyone is in a key's line.
func (l *Lines) Has(key string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.byKey[key] != nil
}

// Await returns once the caller is at the front, and leave must then follow.
// It returns nil if the line is full, or when either channel signals.
func (l *Lines) Await(key string, timeout <-chan time.Time, giveUp <-chan struct{}) (leave func()) {
	joined := l.join(key)
	if joined == nil {
		return nil
	}
	select {
	case joined.front <- struct{}{}:
		return func() {
			<-joined.front
			l.leave(key)
		}
	case <-timeout:
	case <-giveUp:
	}
	l.leave(key)
	return nil
}

func (l *Lines) join(key string) *line {
	l.mu.Lock()
	defer l.mu.Unlock()
	joined := l.byKey[key]
	if joined == nil {
		joined = &line{front: make(chan struct{}, 1)}
		l.byKey[key] = joined
	}
	if joined.length >= l.longest {
		return nil
	}
	joined.length++
	return joined
}

func (l *Lines) leave(key string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.byKey[key].length--
	if l.byKey[key].length == 0 {
		delete(l.byKey, key)
	}
}
