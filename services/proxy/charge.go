package proxy

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/rules"
	"github.com/keyvend/keyvend/services/spend/prices"
)

const (
	// maxAwaitingPrices bounds the ended calls that wait for Bankr's list.
	maxAwaitingPrices = 10_000
	// fastestModel is the tokens a second that a model is taken to write unseen.
	fastestModel = 200
)

// Result is how a call that left for Bankr ended.
type Result struct {
	// Status is what the agent got.
	Status int
	Failed bool
	// Reason is in Keyvend's words. Bankr's might quote the prompt.
	Reason               string
	ErrorType, ErrorCode string
	// Billable: the request may have reached a model.
	Billable bool
	// Abandoned: it was cut from this side before any of the answer, which the model may go on to write.
	Abandoned bool
	// Unreported: Bankr did not say how much the model wrote.
	Unreported          bool
	Reported, Estimated models.Tokens
	// Cost is the answer's own figure in dollars, as it was written, if it has one.
	Cost    string
	Latency time.Duration
}

// Ended charges a call and logs it. It touches no database.
func (p *Proxy) Ended(call *Call, result *Result) {
	outcome := "ok"
	if result.Failed {
		outcome = "error"
	}
	p.latency.WithLabelValues(string(call.Route.Source), outcome).Observe(result.Latency.Seconds())
	p.Ledger.Ended(call.entry(), result.Reported.Total()+result.Estimated.Total())
	if noCredits := result.Status == http.StatusPaymentRequired; call.Route.Source != models.SourceHeader && (noCredits || call.ToModel && !result.Failed) {
		p.Credits.Saw(call.Pass.agent.OrgID, call.Route.walletID, noCredits)
	}
	// The first calls of a new installation may end before its prices arrive.
	if call.priceList != nil && call.priceList.Running() && call.hold == nil && p.unpriced.Load() < maxAwaitingPrices {
		p.unpriced.Add(1)
		go func(call Call, result Result) {
			defer p.unpriced.Add(-1)
			_ = call.priceList.Wait() // without prices it is charged as unpriced
			p.charge(&call, &result)
		}(*call, *result)
		return
	}
	p.charge(call, result)
}

// Settle returns when every call that has ended is charged.
func (p *Proxy) Settle() {
	for p.Prices.Wait(); p.unpriced.Load() > 0; {
		time.Sleep(time.Millisecond)
	}
}

func (p *Proxy) charge(call *Call, result *Result) {
	counts := models.UsageCounts{
		Requests: 1, InputTokens: result.Reported.AllInput(), CacheReadTokens: result.Reported.CacheRead, CacheWriteTokens: result.Reported.CacheWrite,
		OutputTokens: result.Reported.Output, EstimatedTokens: result.Estimated.Total(),
	}
	if result.Failed {
		counts.Errors = 1
	}
	if call.ToModel && result.Billable && call.Route.Source != models.SourceHeader {
		counts.Cost, counts.Unpriced = p.cost(call, result)
	}
	entry := call.entry()
	p.Ledger.Charge(entry, call.hold, counts, result.Latency)
	p.Log.Add(&models.CallEvent{
		OrgID: entry.OrgID, AgentID: entry.AgentID, LeaseID: entry.LeaseID, KeySource: entry.Source, Route: call.Path, Model: entry.Model,
		Action: models.CallAllowed, Failed: result.Failed, Status: result.Status, Reason: result.Reason, ErrorType: result.ErrorType, ErrorCode: result.ErrorCode,
		RequestTokens: counts.InputTokens + result.Estimated.AllInput(), ResponseTokens: counts.OutputTokens + result.Estimated.Output, Estimated: counts.EstimatedTokens > 0,
		Cost: counts.Cost, Unpriced: counts.Unpriced, LatencyMS: result.Latency.Milliseconds(), CreatedAt: call.StartedAt,
	})
}

func (p *Proxy) cost(call *Call, result *Result) (cost models.Money, unpriced int64) {
	rate := p.Prices.Rate(call.Pass.prices, call.Ask.Model)
	if call.servedBy != "" {
		rate = rate.Higher(p.Prices.Rate(call.Pass.prices, call.servedBy))
	}
	tokens := result.Reported
	tokens.Add(result.Estimated)
	// Or an agent could outspend its budget by hanging up on long answers.
	if result.Unreported && slices.ContainsFunc(call.limits(), isBudget) {
		possible := rate.MostOutput(call.Ask)
		if !result.Abandoned {
			possible = min(possible, result.Latency.Milliseconds()*fastestModel/1000*call.Ask.Choices)
		}
		tokens.Output = max(tokens.Output, possible)
	}
	priced := rate.Prices(call.Ask)
	if priced {
		cost = rate.Cost(call.Ask, tokens)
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

// refusedAgent is the refusal of a credential whose agent is known.
type refusedAgent struct {
	error
	who core.Caller
}

func (r refusedAgent) Unwrap() error { return r.error }

// Refused logs a call that never left, if its agent is known, and releases its hold.
func (p *Proxy) Refused(call *Call, status int, cause error) {
	if call.hold != nil {
		p.Ledger.Release(call.hold)
	}
	event := models.CallEvent{
		Route: call.Path, Model: rules.Label(call.Ask.Model), Action: models.CallBlocked, Failed: true, Status: status,
		Reason: "the server failed; its log has the cause", LatencyMS: p.core.Now().Sub(call.StartedAt).Milliseconds(), CreatedAt: call.StartedAt,
	}
	if refused, ok := errors.AsType[refusedAgent](cause); ok {
		event.OrgID, event.AgentID, event.LeaseID = refused.who.OrgID, refused.who.ID, refused.who.ProxyLeaseID
	} else if call.Pass != nil {
		event.OrgID, event.AgentID = call.Pass.agent.OrgID, call.Pass.agent.ID
		if route := cmp.Or(call.Route, call.Pass.route); route != nil {
			event.LeaseID, event.KeySource = route.LeaseID, route.Source
		}
	} else {
		return
	}
	kind := "internal"
	if known, ok := errors.AsType[*fault.Error](cause); ok {
		event.Reason, event.Rule, kind = known.Message, known.Rule, string(known.Code)
	}
	p.refusals.WithLabelValues(cmp.Or(event.Rule, kind)).Inc()
	p.Log.Add(&event)
}
