package proxy

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/leases/scheduler"
	"github.com/keyvend/keyvend/services/proxy/seam"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/spend"
	"github.com/keyvend/keyvend/services/spend/prices"
)

// counted reports whether a route is held to the request limits.
func counted(need seam.Need) bool { return need != seam.ReadGateway && need != seam.Poll }

func (p *Proxy) readLimits(ctx context.Context, pass *Pass, now time.Time) (err error) {
	if !counted(pass.need) {
		return nil
	}
	db := p.core.Read(ctx)
	if pass.limits, err = spend.Limits(db, pass.agent); err != nil {
		return err
	}
	if pass.need.OnAPI() {
		// Bankr reports no cost there.
		pass.limits = slices.DeleteFunc(pass.limits, isBudget)
	} else if pass.tokens, err = p.parts.Ledger.TokenBudget(ctx, pass.agent, now); err != nil {
		return err
	} else if pass.prices, err = prices.ReadOwn(db, pass.agent.OrgID); err != nil {
		return err
	}
	pass.gauges, err = spend.ReadGauges(db, pass.limitsOn(pass.route), now)
	return err
}

// limitsOn is all that apply to a call. The caller's own key is not our money.
func (pass *Pass) limitsOn(route *Route) []spend.Limit {
	switch {
	case route == nil:
		return pass.limits
	case route.Source == models.SourceHeader:
		return slices.DeleteFunc(slices.Clone(pass.limits), isBudget)
	case route.limits == nil:
		return pass.limits
	}
	return slices.Concat(pass.limits, route.limits)
}

func isBudget(limit spend.Limit) bool { return limit.Budget > 0 }

// clearModel decides whether a call to a model may leave, and if it is under a
// limit, commits its hold.
func (c *call) clearModel(content seam.Content) (err error) {
	limits := c.pass.limitsOn(c.route)
	c.budgeted = slices.ContainsFunc(limits, isBudget)
	if err := c.pass.rules.Check(content, c.budgeted); err != nil {
		return err
	}
	var rate prices.Rate
	if c.route.Source != models.SourceHeader {
		if rate, err = c.price(); err != nil {
			return err
		}
	}
	if len(limits) == 0 {
		return nil
	}
	worst := rate.WorstCase(c.ask)
	if err := refuseManyChoices(limits, c.ask, worst); err != nil {
		return err
	}
	c.hold, err = c.parts.Ledger.Hold(c.entry(), limits, worst, models.EstimateTokens(c.ask.Bytes))
	return err
}

// clearAPI holds a call to the Agent or Wallet API to the request limits, and to
// its share of the allowance that revocations need too. It takes each once.
func (c *call) clearAPI(ctx context.Context) (err error) {
	// A node calls from an address of its own.
	if !c.place.remote() && c.turn == nil {
		c.turn, err = c.parts.Scheduler.Take(ctx, scheduler.Work{Kind: scheduler.Relay, OrgID: c.caller().OrgID, AgentID: c.caller().ID})
	}
	if busy, ok := errors.AsType[*scheduler.Busy](err); ok {
		return fault.New(fault.RateLimited, "%v; wait and try again", busy).RetryIn(busy.Wait).Under("bankr_allowance")
	}
	if err == nil && len(c.pass.limits) > 0 && c.hold == nil {
		c.hold, err = c.parts.Ledger.Hold(c.entry(), c.pass.limits, 0, 0)
	}
	return err
}

// refuseManyChoices keeps an agent with a small budget from emptying the
// organisation's with n, which makes one call as dear as many.
func refuseManyChoices(limits []spend.Limit, ask prices.Ask, worst models.Money) error {
	if ask.Choices == 1 || !slices.ContainsFunc(limits, func(l spend.Limit) bool { return l.Scope == spend.OfOrganization }) {
		return nil
	}
	for _, limit := range limits {
		if isBudget(limit) && worst > limit.Budget {
			return fault.New(fault.Forbidden, "with n at %d this call could cost %s, which is more than the whole %s of %s; send a lower n or max_tokens",
				ask.Choices, worst, limit.Name(), limit.Owner()).Under("n")
		}
	}
	return nil
}

// price keeps Bankr's list fresh. Only a call that needs a price waits for it.
func (c *call) price() (prices.Rate, error) {
	rate := c.parts.Prices.Rate(c.pass.prices, c.ask.Model)
	priced := rate.Prices(c.ask)
	attempt := c.parts.Prices.Refresh(c.caller().OrgID, c.route.walletID, c.route.Value, priced || c.ask.Images)
	if priced {
		return rate, nil
	} else if !c.budgeted {
		c.priceList = attempt
		return rate, nil
	}
	cause, remedy := "Bankr lists none", "use a priced model"
	if c.ask.Images {
		cause = "Bankr does not say what an image costs"
	} else if attempt != nil {
		if err := attempt.Wait(); err != nil {
			cause, remedy = fmt.Sprintf("Bankr's prices cannot be read: %v", err), "try again in a few seconds"
			if bankr.AsError(err).Status == http.StatusPaymentRequired {
				remedy = "add credits to the wallet"
				c.parts.Credits.Saw(c.caller().OrgID, c.route.walletID, true)
			}
		}
	}
	if rate = c.parts.Prices.Rate(c.pass.prices, c.ask.Model); rate.Prices(c.ask) {
		return rate, nil
	}
	return rate, fault.New(fault.Forbidden, "a dollar budget applies, and the model %s has no price (%s); %s, or an admin can set one with `keyvend price set` or PUT /v1/org/prices",
		rules.Label(c.ask.Model), cause, remedy).Under("unpriced")
}

func (c *call) Replaced(ctx context.Context, by string) error {
	c.servedBy = by
	c.learn(ctx)
	return c.pass.rules.CheckServed(c.ask.Model, by)
}

func (c *call) learn(ctx context.Context) {
	if err := c.parts.Prices.Learn(ctx, c.ask.Model, c.servedBy); err != nil {
		c.core.Log.WarnContext(ctx, "could not note a model's replacement", "error", err)
	}
}
