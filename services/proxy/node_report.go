package proxy

import (
	"context"
	"time"

	"github.com/keyvend/keyvend/services/installation"
	"github.com/keyvend/keyvend/services/proxy/backend"
	"github.com/keyvend/keyvend/services/proxy/link"
	"github.com/keyvend/keyvend/services/spend/prices"
)

// maxReportedOutcomes is for an hour, and stands in docs/limits.md.
const maxReportedOutcomes = 50_000

// Report charges and logs a node's calls, if claim says that nobody has yet.
// They are committed when it returns, unless the database has failed just then.
func (p *Proxy) Report(ctx context.Context, node Shroud, report *link.Report, claim func() (first bool, err error)) error {
	db := p.core.Read(ctx)
	ownPrices, err := prices.ReadOwn(db, node.OrgID)
	if err != nil {
		return err
	}
	operator, err := installation.Operator(db)
	if err != nil {
		return err
	}
	if first, err := claim(); err != nil || !first {
		return err
	}

	now := p.core.Now()
	for _, loan := range report.Loans {
		lent, callID := p.openTicket(node, loan.Ticket)
		if lent == nil {
			continue
		}
		lent.ownPrices = ownPrices
		if callID != "" {
			p.deliveries.forget(node, callID)
		}
		for i := range loan.Calls {
			call := *lent
			p.endReportedCall(ctx, &call, &loan.Calls[i], now, node.OrgID == operator)
		}
	}
	if err := p.parts.Ledger.Commit(ctx); err != nil {
		p.core.Log.WarnContext(ctx, "a node's calls will be charged with the next commit", "error", err)
	}
	return nil
}

func (p *Proxy) endReportedCall(ctx context.Context, call *callRecord, report *link.CallReport, now time.Time, fromOperator bool) {
	call.setModelRequest(sanitizeModelRequest(report.ModelRequest))
	call.entry.StartedAt = now.Add(-clamp(report.Age, maxReportedAge)).Truncate(time.Microsecond)
	if call.hold != nil {
		call.entry.StartedAt = call.hold.StartedAt
	}
	if call.write != nil && p.reportedOutcomes.Take(call.caller.OrgID) != nil {
		p.parts.Payments.EndKey(*call.caller, call.write.OneCallLease())
		call.write = nil
	}

	neverHadKey := call.entry.Source == ""
	if report.Result == nil || neverHadKey {
		p.giveBack(call)
		p.logRefusal(call, sanitizeRefusal(report.Refusal))
		return
	}

	call.servedBy = sanitizeText(report.ServedBy)
	// What Bankr replaces is learnt for every tenant, so only the operator's nodes are believed.
	if call.servedBy != "" && fromOperator {
		p.learnReplacement(ctx, call)
	}
	request := call.modelRequest
	if call.operation == backend.CallModel && !request.Images && !p.parts.Prices.Rate(call.ownPrices, request.Model).Prices(request) {
		call.priceRefresh = p.parts.Prices.Latest(call.caller.OrgID, call.walletID)
		p.missingPrices.Store(call.caller.OrgID, true)
	}
	p.endCall(call, sanitizeResult(report.Result))
}
