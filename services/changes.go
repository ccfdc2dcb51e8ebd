package services

import (
	"hash/maphash"
	"sync/atomic"
)

// changeCounter lets this node's caches notice this node's changes at once.
// An entry remembers the count from before it was read and is stale once that
// has moved. Agents share stripes, so that memory does not grow with them.
type changeCounter struct {
	everyone atomic.Uint64
	stripes  [1024]atomic.Uint64
}

var stripeSeed = maphash.MakeSeed()

func (c *changeCounter) stripe(agentID string) *atomic.Uint64 {
	return &c.stripes[maphash.String(stripeSeed, agentID)%uint64(len(c.stripes))]
}

func (c *changeCounter) count(agentID string) uint64 {
	return c.everyone.Load() + c.stripe(agentID).Load()
}

// changed drops what is cached about an agent, once the transaction commits.
func (tx *txn) changed(agentID string) {
	tx.committed = append(tx.committed, func() { tx.core.changes.stripe(agentID).Add(1) })
}

// changedEveryone drops what is cached about all agents.
func (tx *txn) changedEveryone() {
	tx.committed = append(tx.committed, func() { tx.core.changes.everyone.Add(1) })
}
