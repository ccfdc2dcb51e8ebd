package overview

import (
	"cmp"
	"context"
	"fmt"

	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/payments"
)

func (r *Reader) unknownWrites(ctx context.Context, caller core.Caller) (items []Item, err error) {
	dismissed, err := r.readDismissals(ctx, caller)
	if err != nil {
		return nil, err
	}
	writes, total, err := payments.InDoubt(r.core.Read(ctx), caller, r.core.Now(), maxItemsEach, dismissed.subjects(WriteUnknown))
	for _, sent := range writes {
		items = append(items, Item{
			Kind: WriteUnknown, AgentID: sent.AgentID, AgentName: sent.AgentName, WalletID: sent.WalletID, WriteID: cmp.Or(sent.ApprovalID, sent.ID), ApprovalID: sent.ApprovalID,
			At: &sent.CreatedAt, subject: sent.ID,
			Message: fmt.Sprintf("The outcome of a write that %s sent at %s is unknown: %s Funds may have moved; look at the wallet %s before it is sent again.",
				sent.AgentName, fault.Time(sent.CreatedAt), sent.EffectText, sent.WalletID),
		})
	}
	return shortened(items, total, "write has an unknown outcome", "writes have an unknown outcome"), err
}

func (r *Reader) suspendedRules(ctx context.Context, caller core.Caller) (items []Item, err error) {
	agents, err := payments.Suspended(r.core.Read(ctx), caller, r.core.Now())
	for _, agent := range agents {
		items = append(items, Item{Kind: RulesSuspended, AgentID: agent.AgentID, AgentName: agent.AgentName, Message: fmt.Sprintf(
			"%s has %s, since a backup was restored or all leases were revoked. Its payments wait for a person until an admin confirms or removes each.",
			agent.AgentName, plural(agent.Rules, "suspended spending rule", "suspended spending rules"))})
	}
	return shortened(items, int64(len(items)), "agent has suspended rules", "agents have suspended rules"), err
}
