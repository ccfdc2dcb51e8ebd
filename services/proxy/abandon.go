package proxy

import (
	"crypto/sha256"
	"sync"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/keyvend/keyvend/services/keyring"
)

// clearings lets a node take back a call whose ticket never reached it. They are
// in memory, so if this server dies, or forgets, the call is charged as a dead node's.
type clearings struct {
	*otter.Cache[clearingID, *clearing]
}

type clearingID [sha256.Size]byte

// clearing is settled by whichever comes second: the ticket, or the word that the call was abandoned.
type clearing struct {
	mu        sync.Mutex
	abandoned bool
	ticket    string
}

func newClearings() clearings {
	return clearings{otter.Must(&otter.Options[clearingID, *clearing]{MaximumSize: 20_000, ExpiryCalculator: otter.ExpiryWriting[clearingID, *clearing](2 * time.Minute)})}
}

func idOfClearing(node Node, call string) clearingID { return keyring.Digest([]byte(node.ID + call)) }

func (c clearings) of(node Node, call string) *clearing {
	found, _ := c.ComputeIfAbsent(idOfClearing(node, call), func() (*clearing, bool) { return new(clearing), false })
	return found
}

func (c *clearing) isAbandoned() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.abandoned
}

// settle notes a ticket, or without one that the call was abandoned. It gives
// back what the call had taken, once, when it has had both.
func (p *Proxy) settle(node Node, c *clearing, ticket string) {
	c.mu.Lock()
	if ticket == "" {
		c.abandoned = true
	} else {
		c.ticket = ticket
	}
	if ticket = ""; c.abandoned {
		ticket, c.ticket = c.ticket, ""
	}
	c.mu.Unlock()
	if lent := p.redeem(node, ticket); lent != nil {
		lent.giveBack()
	}
}
