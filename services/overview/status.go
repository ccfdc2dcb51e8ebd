package overview

import (
	"context"
	"fmt"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/leases"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/services/proxy"
	"github.com/keyvend/keyvend/services/spend"
)

// maxItemsEach bounds the items of one kind; one more then counts the rest.
const maxItemsEach = 10

// Kind is what sort of trouble an Item is.
type Kind string

const (
	KeysUnconfirmed   Kind = "keys_unconfirmed"
	KeysSuspect       Kind = "keys_suspect"
	KeysForeign       Kind = "keys_foreign"
	WalletListFull    Kind = "wallet_list_full"
	WalletUnreadable  Kind = "wallet_unreadable"
	WriteUnknown      Kind = "write_outcome_unknown"
	PartnerKeyRefused Kind = "partner_key_refused"
	NoAttestedNode    Kind = "no_attested_node"
	WalletEmpty       Kind = "wallet_out_of_credits"
	WalletCrowded     Kind = "wallet_crowded"
	WalletNearlyFull  Kind = "wallet_nearly_full"
	AgentFailing      Kind = "agent_failing"
	BudgetStrained    Kind = "budget_nearly_spent"
	BillUnreadable    Kind = "bill_unreadable"
	RulesSuspended    Kind = "spending_rules_suspended"
	ApprovalsWaiting  Kind = "approvals_waiting"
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
	// At is when it last happened, for an item that rests on a past event. subject tells such items of one kind apart.
	At      *time.Time
	subject string
	// Locked is set on an agent whose ration is the one on requests for approval, which an admin can renew.
	Locked bool
	// Version is for the input.Seen of an action on it.
	Version string
	// Spent is set on a budget under which calls are refused.
	Spent bool
	// StandsFor is set on the item that counts those of its kind which are left out.
	StandsFor int64
}

// IsRest reports whether it only counts others.
func (i Item) IsRest() bool { return i.StandsFor > 0 }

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
	if err := r.core.Require(ctx, caller, models.RoleViewer, "see the organisation's status"); err != nil {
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
		r.serverTroubles, r.looseKeys, r.unknownWrites, r.refusedPartnerKey, r.missingNode, r.emptyWallets, r.fullWallets,
		r.failingDestinations, r.stoppedAutoLease, r.failingAgents,
		r.rationedAgents, r.strainedBudgets, r.unreadBills, r.agingNodes, r.suspendedRules, r.waitingApprovals,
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
	rest := total - int64(len(items))
	return append(items, Item{Kind: items[0].Kind, StandsFor: rest, Message: "And " + plural(rest, "more "+one, "more "+many) + "."})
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
