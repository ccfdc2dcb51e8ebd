package proxy

import (
	"context"
	"errors"
	"net/netip"
	"regexp"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/proxy/link"
	"github.com/keyvend/keyvend/services/proxy/seam"
	"github.com/keyvend/keyvend/services/secret"
)

var (
	routePath    = regexp.MustCompile(`^/[a-z0-9/:-]{1,40}$`)
	errAbandoned = fault.New(fault.Conflict, "the node has given this call up")
	errNotAhead  = fault.New(fault.Conflict, "only a call takes a lease")
)

// Lend answers a node that presents an agent's credential. The key is nil
// unless the Loan needs a Parcel.
func (p *Proxy) Lend(ctx context.Context, node Node, ask *link.Ask) (loan link.Loan, key *seam.Key, err error) {
	if !routePath.MatchString(ask.Path) || ask.Need > seam.Write {
		return loan, nil, fault.New(fault.Invalid, "the node asks for a route that this vault does not know; upgrade the vault first")
	}
	c := &call{Proxy: p, place: node.Place, nodeID: node.ID, startedAt: p.core.Now(), request: seam.Request{Credential: []byte(ask.Credential), Path: ask.Path, Need: ask.Need}}
	if address, err := netip.ParseAddr(ask.IP); err == nil {
		c.request.IP = address.WithZone("").String()
	}
	if ask.OwnKey {
		c.request.OwnKey = secret.New("on-the-node")
	}
	if c.nodesName = ask.Call; ask.Content != nil {
		pending := p.clearings.of(node, ask.Call)
		if pending.isAbandoned() {
			return link.Loan{Refusal: errAbandoned}, nil, nil
		}
		defer func() {
			if key == nil {
				p.clearings.Invalidate(idOfClearing(node, ask.Call))
			} else {
				p.settle(node, pending, loan.Ticket)
			}
		}()
	}
	if ask.Content == nil {
		key, err = c.grant(ctx, ask.Ahead)
	} else if c.pass, err = p.admit(ctx, &c.request, c.place); err == nil {
		key, err = c.Clear(ctx, seam.Content{Ask: saneAsk(ask.Content.Ask), Fallbacks: ask.Content.Fallbacks, Body: ask.Content.Body})
	}
	if err != nil {
		loan, err = c.refusal(node, err, ask.Ahead)
		return loan, nil, err
	}
	if loan, err = c.loan(node); c.route.endsAt != nil {
		loan.Life = min(loan.Life, c.route.endsAt.Sub(p.core.Now()))
	}
	loan.Source, loan.LeaseID, loan.EachCall, loan.Held = c.route.Source, c.route.LeaseID, key == nil, c.hold != nil
	return loan, key, err
}

// loan has what any admitted agent's Loan has.
func (c *call) loan(node Node) (loan link.Loan, err error) {
	loan = link.Loan{Agent: &c.pass.rules, TokensLeft: c.pass.tokens.Left(c.pass.agent), Life: c.pass.endsAt.Sub(c.core.Now())}
	if loan.Agent.FiltersModels() {
		loan.ReplacedBy = c.parts.Prices.Replacements()
	}
	loan.Ticket, err = c.ticket(node)
	return loan, err
}

// refusal fails for a cause that is not the agent's to hear.
func (c *call) refusal(node Node, cause error, ahead bool) (loan link.Loan, err error) {
	if c.turnedAway, _ = errors.AsType[refusedAgent](cause); !ahead {
		c.Refused(cause)
	}
	refusal, known := errors.AsType[*fault.Error](cause)
	if !known {
		return loan, cause
	}
	if c.pass != nil {
		// Refused has given these back, and the ticket must not do so again.
		c.hold, c.write = nil, nil
		loan, err = c.loan(node)
	}
	loan.Refusal = refusal
	return loan, err
}

// grant returns a key for any number of calls, or nil where each has to be
// cleared. It reads past the cache, since the node has one of its own.
func (c *call) grant(ctx context.Context, ahead bool) (_ *seam.Key, err error) {
	if c.pass, err = c.load(ctx, passID{keyring.Digest(c.request.Credential), c.request.Need, c.place}, &c.request); err != nil {
		return nil, err
	}
	if ahead {
		c.route, err = c.choose(c.pass, c.request.OwnKey, true, func() (*Route, error) { return nil, errNotAhead })
	} else {
		err = c.Route(ctx)
	}
	if err != nil || c.request.Need == seam.Write || len(c.pass.limitsOn(c.route)) > 0 {
		return nil, err
	}
	if c.request.Need == seam.Model && c.route.Source != models.SourceHeader {
		_, missing := c.unlisted.LoadAndDelete(c.caller().OrgID)
		c.parts.Prices.Refresh(c.caller().OrgID, c.route.walletID, c.route.Value, !missing)
	}
	return &c.route.Key, nil
}

// Check says which of a node's open calls must be cut.
func (p *Proxy) Check(ctx context.Context, node Node, check *link.Check) (checked link.Checked, err error) {
	for _, name := range check.Abandoned[:min(len(check.Abandoned), link.MaxAbandoned)] {
		p.settle(node, p.clearings.of(node, name), "")
	}
	var open []seam.Passage
	var places []int
	var holds []string
	for i, sealed := range check.Tickets {
		c := p.redeem(node, sealed)
		if c == nil {
			checked.Withdrawn = append(checked.Withdrawn, i)
			continue
		}
		if open, places = append(open, c), append(places, i); check.Beat && c.hold != nil {
			holds = append(holds, c.hold.NodeID)
		}
	}
	verdicts, err := p.Withdrawn(ctx, open)
	if err != nil {
		return checked, err
	}
	for i, verdict := range verdicts {
		if verdict != nil {
			checked.Withdrawn = append(checked.Withdrawn, places[i])
		}
	}
	return checked, p.parts.Ledger.BeatFor(ctx, holds)
}
