package shroud

import (
	"math/bits"
	"sync"
	"time"

	"github.com/keyvend/keyvend/services/fault"
)

// How many bytes of request bodies one Shroud holds. Each stands in docs/reference/limits.md.
const (
	agentBytes = 96 << 20
	orgBytes   = 128 << 20
	allBytes   = 160 << 20
	// An agent that holds no more than modestBytes may go reservedBytes beyond the
	// last two, so that others' uploads leave ordinary calls served.
	modestBytes   = 2 << 20
	reservedBytes = 32 << 20
)

// memory shares out the bytes that bodies may take.
type memory struct {
	mu  sync.Mutex
	all int
	// held is by agent and by organisation, and has only those that hold any.
	held map[string]int
}

func (m *memory) take(agentID, orgID string, size int) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	own, reserve := m.held[agentID]+size, 0
	if own <= modestBytes {
		reserve = reservedBytes
	}
	switch {
	case own > agentBytes:
		return fault.New(fault.RateLimited, "this agent's requests on their way to Bankr would exceed %d MB; send fewer at once, or try again in a moment", agentBytes>>20).RetryIn(time.Second)
	case m.held[orgID]+size > orgBytes+reserve || m.all+size > allBytes+reserve:
		return fault.New(fault.RateLimited, "Shroud is holding too many large requests; try again in a moment").RetryIn(time.Second)
	}
	m.all, m.held[agentID], m.held[orgID] = m.all+size, own, m.held[orgID]+size
	return nil
}

func (m *memory) give(agentID, orgID string, size int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.all -= size
	for _, id := range [...]string{agentID, orgID} {
		m.held[id] -= size
		if m.held[id] == 0 {
			delete(m.held, id)
		}
	}
}

// Buffers up to 4 MB come in powers of two and are reused: a conversation is
// sent whole with every turn.
var buffers [23]sync.Pool

// bufferSize is the capacity of the buffer that newBuffer would return.
func bufferSize(size int) int {
	if class := bits.Len(uint(size - 1)); class < len(buffers) {
		return 1 << class
	}
	return size
}

func newBuffer(size int) *[]byte {
	if class := bits.Len(uint(size - 1)); class < len(buffers) {
		if buffer, ok := buffers[class].Get().(*[]byte); ok {
			return buffer
		}
	}
	return new(make([]byte, 0, bufferSize(size)))
}

func freeBuffer(buffer *[]byte) {
	if class := bits.Len(uint(cap(*buffer) - 1)); class < len(buffers) {
		buffers[class].Put(buffer)
	}
}
