package proxy

import (
	"context"

	"github.com/keyvend/keyvend/services/proxy/link"
)

// Check says which of a node's open calls must be cut, and takes back those that it has abandoned.
func (p *Proxy) Check(ctx context.Context, node Shroud, request *link.CheckRequest) (result link.CheckResult, err error) {
	for _, callID := range request.Abandoned[:min(len(request.Abandoned), link.MaxAbandoned)] {
		p.giveBackTicket(node, p.deliveries.of(node, callID).abandon())
	}

	var open []*callRecord
	var ticketIndexes []int
	var holdOwners []string
	for i, sealed := range request.Tickets {
		call, _ := p.openTicket(node, sealed)
		if call == nil {
			result.Withdrawn = append(result.Withdrawn, i)
			continue
		}
		open = append(open, call)
		ticketIndexes = append(ticketIndexes, i)
		if request.KeepHolds && call.hold != nil {
			holdOwners = append(holdOwners, call.hold.OwnerID)
		}
	}
	withdrawn, err := p.findWithdrawn(ctx, open)
	if err != nil {
		return result, err
	}
	for _, i := range withdrawn {
		result.Withdrawn = append(result.Withdrawn, ticketIndexes[i])
	}
	return result, p.parts.Ledger.HeartbeatFor(ctx, holdOwners)
}
