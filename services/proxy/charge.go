package proxy

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/proxy/seam"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/spend"
	"github.com/keyvend/keyvend/services/spend/prices"
)

const (
	// maxAwaitingPrices bounds the ended calls that wait for Bankr's list.
	maxAwaitingPrices = 10_000
	// fastestModel is the tokens a second that a model is taken to write unseen.
	fastestModel = 200
)

// Ended charges a call and logs it. Only for a write does it wait for the database.
func (c *call) Ended(result *seam.Result) {
	outcome := "ok"
	if result.Failed {
		outcome = "error"
	}
	c.latency.WithLabelValues(string(c.route.Source), outcome).Observe(result.Latency.Seconds())
	c.closeWrite(result.Write)
	if c.turn != nil {
		c.turn.Count(c.startedAt, result.Status == http.StatusTooManyRequests)
		c.turn.End(context.Background())
	}
	entry, need := c.entry(), c.request.Need
	c.parts.Ledger.Ended(entry, result.Reported.Total()+result.Estimated.Total())
	if noCredits := result.Status == http.StatusPaymentRequired; c.route.Source != models.SourceHeader && (noCredits && !need.OnAPI() || need == seam.Model && !result.Failed) {
		c.parts.Credits.Saw(entry.OrgID, c.route.walletID, noCredits)
	}
	// The first calls of a new installation may end before its prices arrive.
	if c.priceList != nil && c.priceList.Running() && c.hold == nil && c.unpriced.Load() < maxAwaitingPrices {
		c.unpriced.Add(1)
		go func(result seam.Result) {
			defer c.unpriced.Add(-1)
			_ = c.priceList.Wait() // without prices it is charged as unpriced
			c.charge(entry, &result)
		}(*result)
		return
	}
	c.charge(entry, result)
}

// Settle returns when every call that has ended is charged.
func (p *Proxy) Settle() {
	for p.parts.Prices.Wait(); p.unpriced.Load() > 0; {
		time.Sleep(time.Millisecond)
	}
}

func (c *call) charge(entry *spend.Call, result *seam.Result) {
	counts := models.UsageCounts{
		Requests: 1, InputTokens: result.Reported.AllInput(), CacheReadTokens: result.Reported.CacheRead, CacheWriteTokens: result.Reported.CacheWrite,
		OutputTokens: result.Reported.Output, EstimatedTokens: result.Estimated.Total(),
	}
	if result.Failed {
		counts.Errors = 1
	}
	if c.request.Need == seam.Model && result.Billable && c.route.Source != models.SourceHeader {
		counts.Cost, counts.Unpriced = c.cost(result)
	}
	c.parts.Ledger.Charge(entry, c.hold, counts, result.Latency)
	if c.request.Need == seam.Prompt && result.Billable {
		// It may spend credits, and no price that an admin could set would say how many.
		counts.Unpriced = 1
	}
	c.parts.Log.Add(&models.CallEvent{
		OrgID: entry.OrgID, AgentID: entry.AgentID, LeaseID: entry.LeaseID, KeySource: entry.Source, Route: c.request.Path, Model: entry.Model,
		Action: models.CallAllowed, Failed: result.Failed, Status: result.Status, Reason: result.Reason, ErrorType: result.ErrorType, ErrorCode: result.ErrorCode,
		RequestTokens: counts.InputTokens + result.Estimated.AllInput(), ResponseTokens: counts.OutputTokens + result.Estimated.Output, Estimated: counts.EstimatedTokens > 0,
		Cost: counts.Cost, Unpriced: counts.Unpriced, LatencyMS: result.Latency.Milliseconds(), CreatedAt: c.startedAt,
	})
}

func (c *call) cost(result *seam.Result) (cost models.Money, unpriced int64) {
	rate := c.parts.Prices.Rate(c.pass.prices, c.ask.Model)
	if c.servedBy != "" {
		rate = rate.Higher(c.parts.Prices.Rate(c.pass.prices, c.servedBy))
	}
	tokens := result.Reported
	tokens.Add(result.Estimated)
	// Or an agent could outspend its budget by hanging up on long answers.
	if result.Unreported && c.budgeted {
		possible := rate.MostOutput(c.ask)
		if !result.Abandoned {
			possible = min(possible, result.Latency.Milliseconds()*fastestModel/1000*c.ask.Choices)
		}
		tokens.Output = max(tokens.Output, possible)
	}
	priced := rate.Prices(c.ask)
	if priced {
		cost = rate.Cost(c.ask, tokens)
	}
	if result.Cost != "" {
		if stated, ok := models.ParseMoney(result.Cost); ok && stated > cost {
			cost, priced = min(stated, prices.MaxCallCost), true
		}
	}
	if !priced {
		return 0, 1
	}
	return cost, 0
}

// giveBack is for a call that never left.
func (c *call) giveBack() {
	if c.hold != nil {
		c.parts.Ledger.Release(c.hold)
	}
	if c.turn != nil {
		c.turn.End(context.Background())
	}
	c.closeWrite(models.WriteResult{Outcome: models.OutcomeNotSent})
}

// Refused also logs the call, if its agent is known.
func (c *call) Refused(cause error) {
	c.giveBack()
	event := models.CallEvent{
		Route: c.request.Path, Model: rules.Label(c.ask.Model), Action: models.CallBlocked, Failed: true,
		Reason: "the server failed; its log has the cause", LatencyMS: c.core.Now().Sub(c.startedAt).Milliseconds(), CreatedAt: c.startedAt,
	}
	if who := c.turnedAway.who; who.ID != "" {
		event.OrgID, event.AgentID, event.LeaseID, cause = who.OrgID, who.ID, who.ProxyLeaseID, c.turnedAway
	} else if c.pass != nil {
		event.OrgID, event.AgentID = c.caller().OrgID, c.caller().ID
		if route := cmp.Or(c.route, c.pass.route); route != nil {
			event.LeaseID, event.KeySource = route.LeaseID, route.Source
		}
	} else {
		return
	}
	kind := "internal"
	if known, ok := errors.AsType[*fault.Error](cause); ok {
		event.Reason, event.Rule, kind = known.Message, known.Rule, string(known.Code)
	}
	event.Status = fault.Status(cause)
	c.refusals.WithLabelValues(cmp.Or(event.Rule, kind)).Inc()
	c.parts.Log.Add(&event)
}
