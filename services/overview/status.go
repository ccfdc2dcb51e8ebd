package overview

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/leases"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/services/proxy"
	"github.com/keyvend/keyvend/services/spend"
)

const (
	// maxItemsEach bounds the items of one kind; one more then counts the rest.
	maxItemsEach = 10
	// Bankr's wallets hold 20 keys.
	walletKeys, nearlyFull = 20, 16
)

// Kind is what sort of trouble an Item is.
type Kind string

const (
	KeysUnconfirmed  Kind = "keys_unconfirmed"
	KeysSuspect      Kind = "keys_suspect"
	KeysForeign      Kind = "keys_foreign"
	WalletListFull   Kind = "wallet_list_full"
	WalletUnreadable Kind = "wallet_unreadable"
	WriteUnknown     Kind = "write_outcome_unknown"
	NoAttestedNode   Kind = "no_attested_node"
	WalletEmpty      Kind = "wallet_out_of_credits"
	WalletNearlyFull Kind = "wallet_nearly_full"
	AgentFailing     Kind = "agent_failing"
	BudgetStrained   Kind = "budget_nearly_spent"
	BillUnreadable   Kind = "bill_unreadable"
	ApprovalsWaiting Kind = "approvals_waiting"
)

// Item is one thing that needs a person.
type Item struct {
	Kind Kind
	// Message is a whole sentence or two, which name what they are about.
	Message            string
	AgentID, AgentName string
	WalletID           string
	Fix                proxy.Fix
	// TopUp is whose budget a top-up would relieve, if any.
	TopUp spend.Scope
	// WriteID is the resource of a write's audit events, and ApprovalID is set if a person approved it.
	WriteID, ApprovalID string
	// Rest is set on the item that counts those of its kind which are left out.
	Rest bool
}

// Status answers whether an organisation works, what it spends, and whether it is stopped.
type Status struct {
	models.Pause
	Spend                         spend.Periods
	LiveLeases, UnconfirmedLeases int64
	// Attention has the gravest kinds first.
	Attention []Item
}

// Status gathers it.
func (r *Reader) Status(ctx context.Context, caller core.Caller) (s Status, err error) {
	if err := r.core.Require(ctx, caller, models.RoleMember, "see the organisation's status"); err != nil {
		return s, err
	}
	db, now := r.core.Read(ctx), r.core.Now()
	org, err := lookup.Organization(db, caller.OrgID)
	if err != nil {
		return s, err
	}
	s.Pause = org.Pause
	if s.Spend, err = spend.OrgPeriods(db, caller.OrgID, now); err != nil {
		return s, err
	}
	if s.UnconfirmedLeases, err = leases.CountUnconfirmed(caller.Own(db)); err != nil {
		return s, err
	}
	if err := access.LiveLeases(caller.Own(db), now).Count(&s.LiveLeases).Error; err != nil {
		return s, err
	}
	for _, gather := range []func(context.Context, core.Caller) ([]Item, error){
		r.serverTroubles, r.looseKeys, r.unknownWrites, r.missingNode, r.emptyWallets, r.fullWallets,
		r.failingAgents, r.rationedAgents, r.strainedBudgets, r.unreadBills, r.agingNodes, r.waitingApprovals,
	} {
		items, err := gather(ctx, caller)
		if err != nil {
			return s, err
		}
		s.Attention = append(s.Attention, items...)
	}
	return s, nil
}

func plural(count int64, one, many string) string {
	if count == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", count, many)
}

// shortened keeps the first few of total items.
func shortened(items []Item, total int64, one, many string) []Item {
	if len(items) == 0 || total <= maxItemsEach {
		return items
	}
	items = items[:min(len(items), maxItemsEach)]
	return append(items, Item{Kind: items[0].Kind, Rest: true, Message: "And " + plural(total-int64(len(items)), "more "+one, "more "+many) + "."})
}

func (r *Reader) looseKeys(ctx context.Context, caller core.Caller) (items []Item, err error) {
	const checkWorker = "Check that a worker runs and can write to the database, and Bankr's allowance."
	const ifLost = "If its database is lost, nothing will ever revoke "
	trouble, err := leases.CountTrouble(r.core.Read(ctx), caller, r.core.Now())
	for _, found := range []struct {
		kind      Kind
		count     int64
		one, many string
	}{
		{KeysUnconfirmed, trouble.Untried, "ended key may still work: Keyvend is late in revoking it, or in recording that. " + checkWorker, "ended keys may still work: Keyvend is late in revoking them, or in recording that. " + checkWorker},
		{KeysUnconfirmed, trouble.Refused, "ended key may still work: Bankr has not confirmed its revocation.", "ended keys may still work: Bankr has not confirmed their revocation."},
		{KeysSuspect, trouble.Suspects, "live key at Bankr matches no lease.", "live keys at Bankr match no lease."},
		{KeysForeign, trouble.Foreign, "live key at Bankr is named as another Keyvend installation's. " + ifLost + "it.", "live keys at Bankr are named as another Keyvend installation's. " + ifLost + "them."},
		{WalletListFull, trouble.Hiding, "wallet may hold a live key behind the newest 100, which are all that Bankr lists.", "wallets may hold a live key behind the newest 100, which are all that Bankr lists."},
		{WalletUnreadable, trouble.Unreadable, "wallet's keys cannot be listed, so a lost key would go unseen.", "wallets' keys cannot be listed, so a lost key would go unseen."},
	} {
		if found.count > 0 {
			items = append(items, Item{Kind: found.kind, Message: plural(found.count, found.one, found.many)})
		}
	}
	return items, err
}

func (r *Reader) emptyWallets(ctx context.Context, caller core.Caller) (items []Item, err error) {
	wallets, err := spend.EmptyWallets(r.core.Read(ctx), caller.OrgID)
	for _, wallet := range wallets {
		items = append(items, Item{Kind: WalletEmpty, WalletID: wallet.WalletID, Message: fmt.Sprintf(
			"The wallet %s is out of credits, or at its own daily limit. Add credits at Bankr.", cmp.Or(wallet.WalletID, "of a vault's static key"))})
	}
	return shortened(items, int64(len(items)), "wallet is out of credits", "wallets are out of credits"), err
}

func (r *Reader) fullWallets(ctx context.Context, caller core.Caller) (items []Item, err error) {
	var wallets []struct {
		WalletID string
		Total    int
	}
	err = caller.Own(r.core.Read(ctx)).Model(&models.Lease{}).Select("wallet_id, COUNT(*) AS total").Where("due_at IS NOT NULL").
		Group("wallet_id").Having("COUNT(*) >= ?", nearlyFull).Order("total DESC").Find(&wallets).Error
	for _, wallet := range wallets {
		items = append(items, Item{Kind: WalletNearlyFull, WalletID: wallet.WalletID, Message: fmt.Sprintf(
			"The wallet %s holds %d of the %d keys that Bankr allows. Give busy agents wallets of their own.", wallet.WalletID, wallet.Total, walletKeys)})
	}
	return shortened(items, int64(len(items)), "wallet is nearly full", "wallets are nearly full"), err
}

// An agent that a person has stopped is meant to fail, and a missing node has one item for all.
func (r *Reader) failingAgents(ctx context.Context, caller core.Caller) (items []Item, err error) {
	failing := r.core.Read(ctx).Model(&models.Agent{}).Joins("JOIN failing_agents AS f ON f.agent_id = agents.id").
		Where("f.org_id = ? AND f.failed_at > ? AND f.rule NOT IN ('paused', 'is_active') AND is_active", caller.OrgID, r.core.Now().Add(-failureLife)).Session(lookup.NewSession)
	var agents []models.Agent
	var total int64
	if err := errors.Join(failing.Count(&total).Error, failing.Order("f.failures DESC, folded_name").Limit(3*maxItemsEach).Find(&agents).Error); err != nil {
		return nil, err
	}
	readiness, err := r.Readiness(ctx, caller, agents)
	for _, agent := range agents {
		ready := readiness[agent.ID]
		if ready.Failing == nil || ready.Fix == proxy.FixResume || ready.Fix == proxy.FixNode {
			total--
			continue
		}
		if ready.FailsAtTheWallet() {
			ready.Fix = ""
		}
		calls := "call"
		if ready.Failing.Failures > 1 {
			calls = plural(ready.Failing.Failures, "", "calls")
		}
		items = append(items, Item{Kind: AgentFailing, AgentID: agent.ID, AgentName: agent.Name, Fix: ready.Fix, TopUp: ready.TopUp(),
			Message: fmt.Sprintf("The last %s of %s failed. %s", calls, agent.Name, ready.Why())})
	}
	return shortened(items, total, "agent is failing", "agents are failing"), err
}

func (r *Reader) waitingApprovals(ctx context.Context, caller core.Caller) ([]Item, error) {
	total, err := r.approvals.PendingCount(ctx, caller)
	if err != nil || total == 0 {
		return nil, err
	}
	writes, err := payments.CountPending(r.core.Read(ctx), caller, r.core.Now())
	message := plural(total, "request waits for approval.", "requests wait for approval.")
	if total == 1 && writes == 1 {
		message += " It could move funds."
	} else if writes > 0 {
		message += fmt.Sprintf(" %d of them could move funds.", writes)
	}
	return []Item{{Kind: ApprovalsWaiting, Message: message}}, err
}
