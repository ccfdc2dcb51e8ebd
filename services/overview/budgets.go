package overview

import (
	"context"
	"fmt"
	"slices"

	"github.com/keyvend/keyvend/services/bills"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/proxy"
	"github.com/keyvend/keyvend/services/spend"
)

func (r *Reader) strainedBudgets(ctx context.Context, caller core.Caller) (items []Item, err error) {
	gauges, err := spend.Strained(r.core.Read(ctx), caller.OrgID, r.core.Now())
	slices.SortStableFunc(gauges, func(a, b spend.Gauge) int { return b.Percent() - a.Percent() })
	for _, g := range gauges {
		item := Item{Kind: BudgetStrained, AgentID: g.AgentID, AgentName: g.AgentName, Fix: proxy.FixLimits, TopUp: g.Scope}
		owner := g.AgentName
		switch g.Scope {
		case spend.OfOrganization:
			item.Fix, owner = proxy.FixOrgBudget, "The organisation"
		case spend.OfLease:
			item.Fix, owner = proxy.FixLeases, "A lease of "+owner
			item.TopUp = ""
		case spend.OfAgent:
		}
		item.Message = fmt.Sprintf("%s has spent %s of its %s.", owner, g.Used.Spent.Towards(g.Total()), g.Name())
		if item.Spent = g.Percent() >= 100; item.Spent {
			item.Message += " Calls under it are refused."
		}
		items = append(items, item)
	}
	return shortened(items, int64(len(items)), "budget is nearly spent", "budgets are nearly spent"), err
}

// unreadBills has one item for all, since the cause is Bankr's.
func (r *Reader) unreadBills(ctx context.Context, caller core.Caller) ([]Item, error) {
	unread, err := bills.FindUnread(r.core.Read(ctx), caller.OrgID, r.core.Now())
	if len(unread) == 0 {
		return nil, err
	}
	first := unread[0]
	return []Item{{Kind: BillUnreadable, AgentID: first.AgentID, AgentName: first.AgentName, Message: fmt.Sprintf(
		"Bankr does not say what it has billed %s, so budgets rest on Keyvend's own sums alone. For a lease of %s the last error was: %s.",
		plural(int64(len(unread)), "lease", "leases"), first.AgentName, first.LastError)}}, err
}

// TopUp is whose budget keeps the agent from calling, if a top-up would help.
func (r Readiness) TopUp() spend.Scope {
	switch r.Code {
	case "daily_budget_usd", "monthly_budget_usd":
		return spend.OfAgent
	case "org_daily_budget_usd", "org_monthly_budget_usd":
		return spend.OfOrganization
	}
	return ""
}
