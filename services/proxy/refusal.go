package proxy

import (
	"cmp"
	"context"
	"errors"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
)

// giveBack ends what a call that never left has taken.
func (p *Proxy) giveBack(call *callRecord) {
	if call.hold != nil {
		p.parts.Ledger.Release(call.hold)
	}
	if call.turn != nil {
		call.turn.End(context.Background())
	}
	if call.write != nil {
		p.parts.Payments.Finish(*call.caller, call.write, models.WriteResult{Outcome: models.OutcomeNotSent})
	}
	call.hold, call.turn, call.write = nil, nil, nil
}

func (p *Proxy) logRefusal(call *callRecord, cause error) {
	entry := &call.entry
	event := models.CallEvent{
		OrgID: entry.OrgID, AgentID: entry.AgentID, LeaseID: entry.LeaseID, KeySource: entry.Source, Route: call.path, Model: entry.Model,
		Action: models.CallBlocked, Failed: true, Status: fault.Status(cause), Reason: "the server failed; its log has the cause",
		LatencyMS: p.core.Now().Sub(entry.StartedAt).Milliseconds(), WaitedMS: call.waited.Milliseconds(), CreatedAt: entry.StartedAt,
	}
	label := "internal"
	known, isKnown := errors.AsType[*fault.Error](cause)
	if isKnown {
		event.Reason = known.Message
		event.Rule = known.Rule
		label = cmp.Or(known.Rule, string(known.Code))
	}
	p.refusals.WithLabelValues(label).Inc()
	if isKnown && known.Code == fault.ApprovalRequired && known.ApprovalID != "" {
		p.parts.Log.AddRepeat(known.ApprovalID, &event)
		return
	}
	p.parts.Log.Add(&event)
}
