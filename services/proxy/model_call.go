package proxy

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bankr"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/proxy/backend"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/spend"
	"github.com/keyvend/keyvend/services/spend/prices"
)

// authorizeModelCall starts again if the agent's key or limits change while the
// call waits for its hold. The call keeps its place in line, and its deadline.
func (c *pendingCall) authorizeModelCall(ctx context.Context, content backend.Content) error {
	for lastTry := false; ; lastTry = c.holdWait.left() <= 0 {
		err := c.tryModelCall(ctx, content)
		if !errors.Is(err, errTermsChanged) || lastTry {
			return err
		}
		c.proxy.giveBack(&c.record)
		if err := c.chooseKeyWithinLimits(ctx); err != nil {
			return err
		}
		c.record.entry.StartedAt = c.proxy.core.Now()
	}
}

// tryModelCall checks the models and their prices, and under a limit commits a hold.
func (c *pendingCall) tryModelCall(ctx context.Context, content backend.Content) (err error) {
	record := &c.record
	limits := c.admission.limitsOn(c.key)
	record.budgeted = slices.ContainsFunc(limits, isBudget)
	if err := c.admission.forHandler.Check(content, record.budgeted); err != nil {
		return err
	}
	terms := spend.Terms{Limits: limits, RunningCost: models.RunningCost{Tokens: record.modelRequest.InputTokens()}}
	if c.key.Source != models.SourceHeader {
		quote, err := c.lookUpPrices()
		if err != nil || len(limits) == 0 {
			return err
		}
		terms.Worst, terms.RunningCost = quote.WorstCase(), quote.Running()
	}
	if len(limits) == 0 {
		return nil
	}
	if err := c.admission.refuseManyChoices(limits, record.modelRequest, terms.Worst); err != nil {
		return err
	}
	if err := c.takeHold(ctx, terms); err != nil {
		return err
	}
	if err := c.recheckAfterHold(ctx); err != nil || record.waited == 0 {
		return err
	}
	return context.Cause(c.wanted())
}

// lookUpPrices keeps Bankr's list of prices fresh. Only a call that needs a price waits for it.
func (c *pendingCall) lookUpPrices() (prices.Quote, error) {
	record, catalog := &c.record, c.proxy.parts.Prices
	quote := c.proxy.quote(record)
	_, unpriced := quote.Unpriced()
	refresh := catalog.Refresh(record.caller.OrgID, c.key.walletID, c.key.Value, !unpriced)
	if !unpriced {
		return quote, nil
	}
	if !record.budgeted {
		record.priceRefresh = refresh
		return quote, nil
	}

	cause, remedy := "Bankr lists none", "use a priced model"
	if refresh != nil {
		if err := refresh.Wait(); err != nil {
			cause = fmt.Sprintf("Bankr's prices cannot be read: %v", err)
			remedy = "try again in a few seconds"
			if bankr.AsError(err).Status == http.StatusPaymentRequired {
				remedy = "add credits to the wallet"
				c.proxy.parts.Credits.Saw(record.caller.OrgID, c.key.walletID, true)
			}
		}
	}
	quote = c.proxy.quote(record)
	model, unpriced := quote.Unpriced()
	if !unpriced {
		return quote, nil
	}
	return quote, fault.New(fault.Forbidden, "a dollar budget applies, and the model %s has no price (%s); %s, or an admin can set one with `keyvend price set` or PUT /v1/org/prices",
		rules.Label(model), cause, remedy).Under("unpriced")
}

func (p *Proxy) quote(call *callRecord) prices.Quote {
	return p.parts.Prices.Quote(call.ownPrices, call.modelRequest, call.servedBy)
}
