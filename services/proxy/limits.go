package proxy

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/spend"
	"github.com/keyvend/keyvend/services/spend/prices"
)

const bytesPerToken = 4

func (p *Proxy) readLimits(ctx context.Context, pass *Pass, now time.Time) (err error) {
	db := p.core.Read(ctx)
	if pass.tokens, err = p.Ledger.TokenBudget(ctx, pass.agent, now); err != nil {
		return err
	}
	if pass.limits, err = spend.Limits(db, pass.agent); err != nil {
		return err
	}
	if pass.prices, err = prices.ReadOwn(db, pass.agent.OrgID); err != nil {
		return err
	}
	pass.gauges, err = spend.ReadGauges(db, OpenCall{pass, pass.route}.limits(), now)
	return err
}

// limits is all that apply to a call. The caller's own key is not our money.
func (c OpenCall) limits() []spend.Limit {
	switch {
	case c.Route == nil:
		return c.Pass.limits
	case c.Route.Source == models.SourceHeader:
		return slices.DeleteFunc(slices.Clone(c.Pass.limits), isBudget)
	case c.Route.limits == nil:
		return c.Pass.limits
	}
	return slices.Concat(c.Pass.limits, c.Route.limits)
}

func isBudget(limit spend.Limit) bool { return limit.Budget > 0 }

// Call is a request through Shroud, from its admission to its charge.
type Call struct {
	OpenCall
	Ask prices.Ask
	// Fallbacks is set if the request lists other models to try.
	Fallbacks bool
	Path      string
	ToModel   bool
	StartedAt time.Time

	hold *models.Hold
	// priceList is the reading of Bankr's list that may bring its model's price.
	priceList *prices.Attempt
	// servedBy is the model that Bankr has put in place of the one asked for.
	servedBy string
}

// Begin starts a Call.
func (p *Proxy) Begin(path string, toModel bool) Call {
	return Call{Path: path, ToModel: toModel, StartedAt: p.core.Now()}
}

// Waited reports whether Clear went to the database, and so may have taken a while.
func (c *Call) Waited() bool { return c.hold != nil }

func (c *Call) entry() *spend.Call {
	return &spend.Call{
		OrgID: c.Pass.agent.OrgID, AgentID: c.Pass.agent.ID, LeaseID: c.Route.LeaseID, Source: c.Route.Source,
		Model: rules.Label(c.Ask.Model), StartedAt: c.StartedAt, ToModel: c.ToModel,
	}
}

// FiltersModels reports whether the agent has a list of models.
func (p *Pass) FiltersModels() bool { return len(p.agent.AllowedModels)+len(p.agent.DeniedModels) > 0 }

// MayUse judges a model by the agent's lists.
func (p *Proxy) MayUse(pass *Pass, model string) bool {
	return !pass.FiltersModels() || rules.MayUseModel(&pass.agent.ShroudConfig, p.Prices.Names(model)...)
}

func modelRefusal(agent *models.Agent, model string) error {
	rule := "denied_models"
	if len(agent.AllowedModels) > 0 && !rules.MayUseModel(&models.ShroudConfig{AllowedModels: agent.AllowedModels}, model) {
		rule = "allowed_models"
	}
	return fault.New(fault.Forbidden, "agent %q may not use the model %s (%s); GET /v1/models lists those that it may", agent.Name, rules.Label(model), rule).Under(rule)
}

// Clear decides whether a call to a model may leave, and if it is under a limit,
// commits its hold. Ended or Refused must follow.
func (p *Proxy) Clear(call *Call) (err error) {
	agent, ask, limits := call.Pass.agent, call.Ask, call.limits()
	budgeted, estimate := slices.ContainsFunc(limits, isBudget), (ask.Bytes+bytesPerToken-1)/bytesPerToken
	switch {
	case (budgeted || call.Pass.FiltersModels()) && (ask.Model == "" || call.Fallbacks):
		return fault.New(fault.Forbidden, "agent %q has a budget or a list of models, so each request must name its one model in model, and have no models or fallbacks", agent.Name).Under("model")
	case !p.MayUse(call.Pass, ask.Model):
		return modelRefusal(agent, ask.Model)
	case agent.MaxTokensPerRequest > 0 && estimate > agent.MaxTokensPerRequest:
		return fault.New(fault.Forbidden, "this request has about %d tokens, at %d bytes each, and agent %q may send %d; send less, or an admin can raise max_tokens_per_request",
			estimate, bytesPerToken, agent.Name, agent.MaxTokensPerRequest).Under("max_tokens_per_request")
	}
	// A body that was held back for long belongs to the period in which it leaves.
	call.StartedAt = p.core.Now()
	var rate prices.Rate
	if call.Route.Source != models.SourceHeader {
		if rate, err = p.price(call, budgeted); err != nil {
			return err
		}
	}
	if err := refuseManyChoices(limits, ask, rate.WorstCase(ask)); err != nil {
		return err
	}
	if len(limits) > 0 {
		call.hold, err = p.Ledger.Hold(call.entry(), limits, rate.WorstCase(ask), estimate)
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
func (p *Proxy) price(call *Call, needed bool) (prices.Rate, error) {
	rate := p.Prices.Rate(call.Pass.prices, call.Ask.Model)
	priced := rate.Prices(call.Ask)
	attempt := p.Prices.Refresh(call.Pass.agent.OrgID, call.Route.walletID, call.Route.Key, priced || call.Ask.Images)
	if priced {
		return rate, nil
	} else if !needed {
		call.priceList = attempt
		return rate, nil
	}
	cause, remedy := "Bankr lists none", "use a priced model"
	if call.Ask.Images {
		cause = "Bankr does not say what an image costs"
	} else if attempt != nil {
		if err := attempt.Wait(); err != nil {
			cause, remedy = fmt.Sprintf("Bankr's prices cannot be read: %v", err), "try again in a few seconds"
			if bankr.AsError(err).Status == http.StatusPaymentRequired {
				remedy = "add credits to the wallet"
				p.Credits.Saw(call.Pass.agent.OrgID, call.Route.walletID, true)
			}
		}
	}
	if rate = p.Prices.Rate(call.Pass.prices, call.Ask.Model); rate.Prices(call.Ask) {
		return rate, nil
	}
	return rate, fault.New(fault.Forbidden, "a dollar budget applies, and the model %s has no price (%s); %s, or an admin can set one with `keyvend price set` or PUT /v1/org/prices",
		rules.Label(call.Ask.Model), cause, remedy).Under("unpriced")
}

// Replaced takes Bankr's word that it serves another model than was asked for,
// and refuses the answer if the agent may not use that one.
func (p *Proxy) Replaced(ctx context.Context, call *Call, by string) error {
	call.servedBy = by
	if err := p.Prices.Learn(ctx, call.Ask.Model, by); err != nil {
		p.core.Log.WarnContext(ctx, "could not note a model's replacement", "error", err)
	}
	if !rules.MayUseModel(&call.Pass.agent.ShroudConfig, call.Ask.Model, by) {
		return modelRefusal(call.Pass.agent, by)
	}
	return nil
}
