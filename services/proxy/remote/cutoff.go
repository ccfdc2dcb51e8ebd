package remote

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/keyvend/keyvend/services/proxy/backend"
	"github.com/keyvend/keyvend/services/proxy/link"
)

// ticketsAtOnce is for one link.CheckRequest.
const ticketsAtOnce = 1000

// CheckOpenCalls asks the server. It also cuts the calls that the server has not
// confirmed for too long, whatever else gets through.
func (n *Node) CheckOpenCalls(ctx context.Context, open []backend.Call) ([]error, error) {
	now := time.Now()
	oldest := now
	callsByTicket := map[string][]int{}
	for i := range open {
		c := open[i].(*call)
		callsByTicket[c.loan.Ticket] = append(callsByTicket[c.loan.Ticket], i)
		if c.confirmedAt.Before(oldest) {
			oldest = c.confirmedAt
		}
	}
	ctx, cancel := context.WithTimeout(ctx, max(n.timing.MaxSilence-now.Sub(oldest), n.timing.Heartbeat))
	defer cancel()

	verdicts := make([]error, len(open))
	keepHolds := now.Sub(n.holdsKeptAt) >= n.timing.HoldBeat
	for tickets := range slices.Chunk(slices.Collect(maps.Keys(callsByTicket)), ticketsAtOnce) {
		var result link.CheckResult
		if n.server.send(ctx, link.KindCheck, link.CheckRequest{Header: link.Current, Tickets: tickets, KeepHolds: keepHolds}, &result) != nil {
			break
		}
		for at, ticket := range tickets {
			for _, i := range callsByTicket[ticket] {
				open[i].(*call).confirmedAt = now
				if slices.Contains(result.Withdrawn, at) {
					verdicts[i] = backend.ErrWithdrawn
				}
			}
		}
		if keepHolds {
			n.holdsKeptAt = now
		}
	}

	down := context.Cause(n.server.alive())
	for i := range open {
		if down != nil || time.Since(open[i].(*call).confirmedAt) >= n.timing.MaxSilence {
			verdicts[i] = cmp.Or(verdicts[i], down, error(errSilent))
		}
	}
	return verdicts, nil
}
