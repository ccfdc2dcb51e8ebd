package core

import (
	"hash/maphash"
	"sync/atomic"
)

// changeCounter lets this server's caches notice this server's changes at once.
// An entry remembers the count from before it was read and is stale once that
// has moved. Callers share stripes, so that memory does not grow with them.
type changeCounter struct {
	everyone atomic.Uint64
	stripes  [1024]atomic.Uint64
}

var stripeSeed = maphash.MakeSeed()

func (c *changeCounter) stripe(id string) *atomic.Uint64 {
	return &c.stripes[maphash.String(stripeSeed, id)%uint64(len(c.stripes))]
}

// Changes moves whenever this server commits a change that concerns a caller,
// its organisation or the person who made its token.
func (c *Core) Changes(caller Caller) uint64 {
	count := c.changes.everyone.Load() + c.changes.stripe(caller.ID).Load() + c.changes.stripe(caller.OrgID).Load()
	if caller.Maker != nil && caller.Maker.UserID != "" {
		count += c.changes.stripe(caller.Maker.UserID).Load()
	}
	return count
}

// Changed drops what is cached about a caller or an organisation, once the
// transaction commits.
func (tx *Tx) Changed(id string) {
	tx.AfterCommit(func() { tx.core.changes.stripe(id).Add(1) })
}

// ChangedEveryone drops what is cached about all callers.
func (tx *Tx) ChangedEveryone() {
	tx.AfterCommit(func() { tx.core.changes.everyone.Add(1) })
}
