package proxy

import (
	"context"
	"crypto/sha256"
	"sync"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/keyvend/keyvend/services/keyring"
)

// ticketDeliveries lets a node take back a call whose ticket never reached it.
// They are in memory, so if this server dies, or forgets, the call's hold is
// charged as an orphan.
type ticketDeliveries struct {
	cache *otter.Cache[deliveryID, *ticketDelivery]
}

type deliveryID [sha256.Size]byte

func deliveryIDOf(node Shroud, callID string) deliveryID {
	return keyring.Digest([]byte(node.NodeID + callID))
}

func newTicketDeliveries() ticketDeliveries {
	return ticketDeliveries{otter.Must(&otter.Options[deliveryID, *ticketDelivery]{
		MaximumSize: 20_000, ExpiryCalculator: otter.ExpiryWriting[deliveryID, *ticketDelivery](2 * time.Minute),
	})}
}

func (d ticketDeliveries) of(node Shroud, callID string) *ticketDelivery {
	found, _ := d.cache.ComputeIfAbsent(deliveryIDOf(node, callID), func() (*ticketDelivery, bool) { return newTicketDelivery(), false })
	return found
}

func (d ticketDeliveries) forget(node Shroud, callID string) {
	d.cache.Invalidate(deliveryIDOf(node, callID))
}

// ticketDelivery is one call's ticket on its way. Of issue and abandon, the one
// that comes second returns the ticket, so that it is given back once.
type ticketDelivery struct {
	// wanted ends when the node abandons the call.
	wanted context.Context
	giveUp context.CancelCauseFunc

	mu     sync.Mutex
	ticket string
}

func newTicketDelivery() *ticketDelivery {
	d := new(ticketDelivery)
	d.wanted, d.giveUp = context.WithCancelCause(context.Background())
	return d
}

func (d *ticketDelivery) issue(ticket string) (toGiveBack string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.isAbandoned() {
		return ticket
	}
	d.ticket = ticket
	return ""
}

func (d *ticketDelivery) abandon() (toGiveBack string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.giveUp(errAbandoned)
	toGiveBack = d.ticket
	d.ticket = ""
	return toGiveBack
}

func (d *ticketDelivery) isAbandoned() bool { return d.wanted.Err() != nil }

// giveBackTicket does nothing for an empty ticket.
func (p *Proxy) giveBackTicket(node Shroud, sealed string) {
	if call, _ := p.openTicket(node, sealed); call != nil {
		p.giveBack(call)
	}
}
