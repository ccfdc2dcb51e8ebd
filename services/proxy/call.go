package proxy

import (
	"context"
	"errors"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/leases/scheduler"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/services/proxy/link"
	"github.com/keyvend/keyvend/services/proxy/seam"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/spend"
	"github.com/keyvend/keyvend/services/spend/prices"
)

// call is a request through Shroud, from its admission to its charge.
type call struct {
	*Proxy
	request seam.Request
	place   Place
	// nodeID is empty in the vault's own Shroud.
	nodeID    string
	pass      *Pass
	route     *Route
	ask       prices.Ask
	startedAt time.Time
	// turnedAway is why a known agent was not admitted, whatever it was then told.
	turnedAway refusedAgent

	// nodesName is what a node calls it, if the vault has cleared it.
	nodesName string
	budgeted  bool
	hold      *models.Hold
	// turn is its share of the allowance of the API's host.
	turn  *scheduler.Turn
	write *payments.Write
	// priceList is the reading of Bankr's list that may bring its model's price.
	priceList *prices.Attempt
	// servedBy is the model that Bankr has put in place of the one asked for.
	servedBy string
}

// Begin starts a call.
func (p *Proxy) Begin(request seam.Request) seam.Passage {
	return &call{Proxy: p, request: request, startedAt: p.core.Now()}
}

func (c *call) caller() core.Caller { return c.pass.caller }

func (c *call) Admit(ctx context.Context) (_ *seam.Agent, err error) {
	if c.pass, err = c.admit(ctx, &c.request, c.place); err == nil {
		return &c.pass.rules, c.parts.RateLimit.Take(c.pass.agent.ID)
	}
	c.turnedAway, _ = errors.AsType[refusedAgent](err)
	// There is no caller to charge, so its address pays.
	if tooMany := c.parts.RateLimit.Take(c.request.IP); tooMany != nil {
		return nil, tooMany
	}
	return nil, err
}

func (c *call) Route(ctx context.Context) error { return c.pick(ctx, true) }

// pick chooses the key. Only before its hold is a call judged by what is used up.
func (c *call) pick(ctx context.Context, limited bool) (err error) {
	c.route, err = c.choose(c.pass, c.request.OwnKey, limited, func() (*Route, error) { return c.autoLease(ctx, c.pass) })
	if err != nil {
		return c.core.AuditRefusal(ctx, c.caller(), err)
	}
	// An automatic lease may have taken seconds.
	_, err = c.readmit(ctx)
	return err
}

// readmit judges the agent and its Shroud again, unless the call's pass is still fresh.
func (c *call) readmit(ctx context.Context) (*Pass, error) {
	if c.fresh(c.pass) {
		return c.pass, nil
	}
	if c.nodeID != "" {
		if lives, err := lookup.Exists(c.core.Read(ctx).Model(&models.ShroudNode{}).Where("id = ?", c.nodeID)); err != nil {
			return nil, err
		} else if !lives {
			return nil, link.ErrDeleted
		}
	}
	return c.admit(ctx, &c.request, c.place)
}

func (c *call) judgeAgain(ctx context.Context, limited bool) error {
	pass, err := c.readmit(ctx)
	if err != nil {
		return err
	}
	c.pass = pass
	return c.pick(ctx, limited)
}

func (c *call) Clear(ctx context.Context, content seam.Content) (*seam.Key, error) {
	c.ask = content.Ask
	// A slow client may have taken minutes over its body, and the call belongs to the period in which it leaves.
	if err := c.judgeAgain(ctx, true); err != nil {
		return nil, err
	}
	c.startedAt = c.core.Now()
	var err error
	switch cleared, need := c.route, c.request.Need; need {
	case seam.Write:
		err = c.clearWrite(ctx, content.Body)
	case seam.Model:
		err = c.stillOn(ctx, cleared, c.clearModel(content))
	case seam.ReadGateway:
	default:
		err = c.stillOn(ctx, cleared, c.clearAPI(ctx))
	}
	if err != nil {
		return nil, err
	}
	return &c.route.Key, nil
}

// stillOn looks again after a hold, which may have taken seconds.
func (c *call) stillOn(ctx context.Context, cleared *Route, err error) error {
	if err != nil || c.hold == nil {
		return err
	}
	if err := c.judgeAgain(ctx, false); err != nil || c.route.LeaseID == cleared.LeaseID && c.route.Source == cleared.Source {
		return err
	}
	return fault.New(fault.RateLimited, "the agent's key changed while this call waited for its budget; try again").RetryIn(time.Second)
}

func (c *call) entry() *spend.Call {
	return &spend.Call{
		OrgID: c.caller().OrgID, AgentID: c.caller().ID, LeaseID: c.route.LeaseID, Source: c.route.Source,
		Model: rules.Label(c.ask.Model), StartedAt: c.startedAt, Counted: counted(c.request.Need), Remote: c.place.remote(),
	}
}
