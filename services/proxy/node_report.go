package proxy

import (
	"context"
	"net/http"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/installation"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/services/proxy/backend"
	"github.com/keyvend/keyvend/services/proxy/link"
	"github.com/keyvend/keyvend/services/spend"
	"github.com/keyvend/keyvend/services/spend/prices"
)

// reportPriceWait is how long a report waits for prices that are on their way.
const reportPriceWait = 5 * time.Second

// reportedCall has a result if it left for Bankr, and otherwise a refusal.
type reportedCall struct {
	callRecord
	callID  string
	result  *backend.Result
	refusal error
}

// Report charges and logs a node's calls, if claim says that nobody has yet.
// After an error the node sends the report again.
func (p *Proxy) Report(ctx context.Context, node Shroud, report *link.Report, claim spend.Claim) error {
	calls, err := p.readReport(ctx, node, report)
	if err != nil {
		return err
	}
	// Outcomes come before the claim, since recording one twice changes nothing.
	if err := p.recordOutcomes(ctx, calls); err != nil {
		return err
	}
	awaitPrices(ctx, calls)

	var charges []spend.Charge
	var unused []*models.Hold
	for _, call := range calls {
		if call.result != nil {
			charges = append(charges, p.chargeFor(&call.callRecord, call.result))
		} else if call.hold != nil {
			unused = append(unused, call.hold)
		}
	}
	if first, err := p.parts.Ledger.ChargeOnce(ctx, charges, unused, claim); err != nil || !first {
		return err
	}

	for _, call := range calls {
		if call.callID != "" {
			p.deliveries.forget(node, call.callID)
		}
		if call.result == nil {
			p.logRefusal(&call.callRecord, call.refusal)
			continue
		}
		p.noteEnd(&call.callRecord, call.result)
		p.logCall(&call.callRecord, call.result, charges[0].Counts)
		charges = charges[1:]
	}
	return nil
}

func (p *Proxy) readReport(ctx context.Context, node Shroud, report *link.Report) (calls []*reportedCall, err error) {
	db, now := p.core.Read(ctx), p.core.Now()
	ownPrices, err := prices.ReadOwn(db, node.OrgID)
	if err != nil {
		return nil, err
	}
	operator, err := installation.Operator(db)
	if err != nil {
		return nil, err
	}
	for _, loan := range report.Loans {
		lent, callID := p.openTicket(node, loan.Ticket)
		if lent == nil {
			continue
		}
		lent.ownPrices = ownPrices
		for i := range loan.Calls {
			call := &reportedCall{callRecord: *lent, callID: callID}
			p.readReportedCall(call, &loan.Calls[i], report.Speaks(), now)
			// What Bankr replaces is learnt for every tenant, so only the operator's nodes are believed.
			if call.servedBy != "" && node.OrgID == operator {
				p.learnReplacement(ctx, &call.callRecord)
			}
			calls = append(calls, call)
		}
	}
	return calls, nil
}

func (p *Proxy) readReportedCall(call *reportedCall, report *link.CallReport, version int, now time.Time) {
	call.setModelRequest(sanitizeModelRequest(report.ModelRequest))
	call.entry.StartedAt = now.Add(-clamp(report.Age, maxReportedAge)).Truncate(time.Microsecond)
	if call.hold != nil {
		call.entry.StartedAt = call.hold.StartedAt
	}
	neverHadKey := call.entry.Source == ""
	if report.Result == nil || neverHadKey {
		call.refusal = sanitizeRefusal(report.Refusal)
		return
	}

	call.result = sanitizeResult(report.Result)
	call.servedBy = sanitizeText(report.ServedBy)
	if version < link.WholeOutcomes {
		call.result.Write = payments.Rejudge(call.path, call.result.Write)
	}
	if call.operation != backend.CallModel {
		return
	}
	if version < link.FairBudgets {
		call.result.Quiet = max(call.result.Latency-call.waited, 0)
		// Such a node guesses at the length of an answer that never came.
		if report.Result.Abandoned || call.result.Status >= http.StatusInternalServerError {
			call.result.Estimated.Output = min(call.result.Estimated.Output, 1)
		}
	}
	p.estimateUnseen(&call.callRecord, call.result)
	if _, unpriced := p.quote(&call.callRecord).Unpriced(); unpriced {
		call.priceRefresh = p.parts.Prices.Latest(call.caller.OrgID, call.walletID)
		p.missingPrices.Store(call.caller.OrgID, true)
	}
}

func (p *Proxy) recordOutcomes(ctx context.Context, calls []*reportedCall) error {
	recorded := map[string]bool{}
	for _, call := range calls {
		if call.write == nil || recorded[call.write.ID] {
			continue
		}
		recorded[call.write.ID] = true
		outcome := models.WriteResult{Outcome: models.OutcomeNotSent}
		if call.result != nil {
			outcome = call.result.Write
		}
		if err := p.parts.Payments.Record(ctx, *call.caller, call.write, outcome); err != nil {
			return err
		}
	}
	return nil
}

// awaitPrices is for the first calls of a new installation, which may end before its prices arrive.
func awaitPrices(ctx context.Context, calls []*reportedCall) {
	ctx, cancel := context.WithTimeout(ctx, reportPriceWait)
	defer cancel()
	for _, call := range calls {
		if call.priceRefresh == nil || call.hold != nil {
			continue
		}
		select {
		case <-call.priceRefresh.Done():
		case <-ctx.Done():
		}
	}
}
