package proxy

import (
	"context"
	"net/http"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/proxy/backend"
	"github.com/keyvend/keyvend/services/spend"
	"github.com/keyvend/keyvend/services/spend/prices"
)

// maxAwaitingPrices bounds the ended calls that wait for Bankr's list.
const maxAwaitingPrices = 10_000

// endCall charges and logs a call that left for Bankr. Only for a write does it wait for the database.
func (p *Proxy) endCall(call *callRecord, result *backend.Result) {
	if call.write != nil {
		p.parts.Payments.Finish(*call.caller, call.write, result.Write)
	}
	if call.turn != nil {
		call.turn.Count(call.entry.StartedAt, result.Status == http.StatusTooManyRequests)
		call.turn.End(context.Background())
	}
	p.noteEnd(call, result)
	p.estimateUnseen(call, result)
	p.parts.Ledger.Ended(&call.entry, result.AllReported().Total()+result.Estimated.Total())

	// The first calls of a new installation may end before its prices arrive.
	pricesComing := call.priceRefresh != nil && call.priceRefresh.Running()
	if !pricesComing || call.hold != nil || p.awaitingPrices.Load() >= maxAwaitingPrices {
		p.charge(call, result)
		return
	}
	p.awaitingPrices.Add(1)
	go func(result backend.Result) {
		defer p.awaitingPrices.Add(-1)
		_ = call.priceRefresh.Wait() // without prices it is charged as unpriced
		p.charge(call, &result)
	}(*result)
}

// noteEnd passes on how long a call took, and what it shows of its wallet.
func (p *Proxy) noteEnd(call *callRecord, result *backend.Result) {
	outcome := "ok"
	if result.Failed {
		outcome = "error"
	}
	p.latency.WithLabelValues(string(call.entry.Source), outcome).Observe(result.Latency.Seconds())
	p.noteCredits(call, result)
}

// noteCredits passes on what the gateway's answer shows of one of our wallets.
func (p *Proxy) noteCredits(call *callRecord, result *backend.Result) {
	if call.entry.Source == models.SourceHeader || call.operation.OnAPIHost() {
		return
	}
	outOfCredits := result.Status == http.StatusPaymentRequired
	if outOfCredits || call.operation == backend.CallModel && !result.Failed {
		p.parts.Credits.Saw(call.entry.OrgID, call.walletID, outOfCredits)
	}
}

// Settle returns when every call that has ended is charged. Reading the prices has a deadline.
func (p *Proxy) Settle() {
	p.parts.Prices.Wait()
	for p.awaitingPrices.Load() > 0 {
		time.Sleep(time.Millisecond)
	}
}

func (p *Proxy) charge(call *callRecord, result *backend.Result) {
	charge := p.chargeFor(call, result)
	p.parts.Ledger.Charge(charge)
	p.logCall(call, result, charge.Counts)
}

func (p *Proxy) chargeFor(call *callRecord, result *backend.Result) spend.Charge {
	reported := result.AllReported()
	counts := models.UsageCounts{
		Requests: 1, InputTokens: reported.AllInput(), CacheReadTokens: reported.CacheRead, CacheWriteTokens: reported.CacheWrite,
		OutputTokens: reported.Output, EstimatedTokens: result.Estimated.Total(),
	}
	if result.Failed {
		counts.Errors = 1
	}
	if call.operation == backend.CallModel && result.Billable && call.entry.Source != models.SourceHeader {
		counts.Cost, counts.Unpriced = p.costOf(call, result)
	}
	return spend.Charge{Call: &call.entry, Hold: call.hold, Counts: counts, Latency: result.Latency}
}

func (p *Proxy) logCall(call *callRecord, result *backend.Result, counts models.UsageCounts) {
	entry := &call.entry
	if call.operation == backend.PromptAgent && result.Billable {
		// It may spend credits, and no price that an admin could set would say how many.
		counts.Unpriced = 1
	}
	p.parts.Log.Add(&models.CallEvent{
		OrgID: entry.OrgID, AgentID: entry.AgentID, LeaseID: entry.LeaseID, KeySource: entry.Source, Route: call.path, Model: entry.Model,
		Action: models.CallAllowed, Failed: result.Failed, Status: result.Status, Reason: result.Reason, ErrorType: result.ErrorType, ErrorCode: result.ErrorCode,
		RequestTokens: counts.InputTokens + result.Estimated.AllInput(), ResponseTokens: counts.OutputTokens + result.Estimated.Output, Estimated: counts.EstimatedTokens > 0,
		Cost: counts.Cost, Unpriced: counts.Unpriced, LatencyMS: result.Latency.Milliseconds(), WaitedMS: call.waited.Milliseconds(), CreatedAt: entry.StartedAt,
	})
}

// estimateUnseen raises a result's estimate to what the model would have used in
// the time of which nothing was seen. Hanging up would otherwise hide its reasoning.
func (p *Proxy) estimateUnseen(call *callRecord, result *backend.Result) {
	if !result.Unreported {
		return
	}
	unseen := p.quote(call).Unseen(result.Quiet)
	result.Estimated.Input = max(result.Estimated.Input, unseen.Input-result.Reported.AllInput())
	result.Estimated.Output = max(result.Estimated.Output, unseen.Output-result.Reported.Output)
}

func (p *Proxy) costOf(call *callRecord, result *backend.Result) (cost models.Money, unpriced int64) {
	quote := p.quote(call)
	cost = quote.Cost(result.Reported, result.Estimated, result.Others)
	if result.Cost != "" {
		if stated, ok := models.ParseMoney(result.Cost); ok && stated > cost {
			return min(stated, prices.MaxCallCost), 0
		}
	}
	if _, found := quote.Unpriced(); found {
		return cost, 1
	}
	return cost, 0
}

func (p *Proxy) learnReplacement(ctx context.Context, call *callRecord) {
	if err := p.parts.Prices.Learn(ctx, call.modelRequest.Model, call.servedBy); err != nil {
		p.core.Log.WarnContext(ctx, "could not note a model's replacement", "error", err)
	}
}
