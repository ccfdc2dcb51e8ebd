package wallets

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/leases"
	"github.com/keyvend/keyvend/services/leases/scheduler"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/services/payments/chain"
	"github.com/keyvend/keyvend/services/secret"
)

// Each limit stands in docs/reference/limits.md.
const (
	// refreshesAMinute is for one organisation. It leaves most of the lowest rank's calls to reconciliation.
	refreshesAMinute = 6
	maxHoldings      = 50
	turnWait         = 10 * time.Second
	keyTTL           = 30 * time.Second
)

// Refresh reads an agent's wallet with one read-only key, which it ends at once. If
// only one of its two parts can be read, that is kept, and the other's failure is returned.
func (w *Wallets) Refresh(ctx context.Context, caller core.Caller, agentID string) (Wallet, error) {
	agent, err := w.agent(ctx, caller, models.RoleMember, agentID, "read an agent's wallet")
	if err != nil {
		return Wallet{}, err
	}
	walletID, err := w.leases.OwnWallet(w.core.Read(ctx), agent)
	if err != nil {
		return Wallet{}, err
	}
	if err := w.refreshes.Take(caller.OrgID); err != nil {
		return Wallet{}, err
	}
	work := scheduler.Work{Kind: scheduler.Routine, OrgID: caller.OrgID, AgentID: caller.ID, WalletID: walletID}
	turn, _, err := w.scheduler.Await(ctx, work, w.core.Now().Add(turnWait), ctx.Done())
	if scheduler.IsBusy(err) {
		return Wallet{}, fault.New(fault.RateLimited, "Bankr's allowance is needed for leases and for revoking keys just now; try again shortly").RetryIn(turnWait)
	} else if err != nil {
		return Wallet{}, err
	}
	defer turn.End(ctx)

	lease, key, err := w.leases.IssueOneCall(ctx, caller, leases.OneCall{
		Purpose: models.ForBalances, AgentID: agent.ID, WalletID: walletID, Want: leases.Want{Gateway: true}, TTL: keyTTL, Turn: turn,
	})
	if err != nil {
		return Wallet{}, err
	}
	facts := models.WalletFacts{OrgID: caller.OrgID, WalletID: walletID}
	holdingsErr := w.readHoldings(ctx, turn, key, facts)
	creditsErr := w.readCredits(ctx, key, facts)
	w.leases.EndOneCall(ctx, caller, lease.ID)
	if err := cmp.Or(holdingsErr, creditsErr); err != nil {
		return Wallet{}, err
	}
	return w.of(ctx, agent)
}

func unread(part string, cause error) error {
	return fault.New(fault.Upstream, "the wallet's %s could not be read (%v); the last reading stands, so try again shortly", part, cause)
}

func (w *Wallets) readHoldings(ctx context.Context, turn *scheduler.Turn, key secret.Value, facts models.WalletFacts) error {
	held, err := w.partner.Portfolio(ctx, turn, key)
	if err != nil {
		return unread("holdings", err)
	}
	tokens, err := payments.KnownTokens(w.core.Read(ctx), facts.OrgID)
	if err != nil {
		return err
	}
	for i, holding := range held.Holdings {
		held.Holdings[i].Symbol = tokens.Symbol(chain.Stored(holding.Chain), holding.Token)
	}
	// Known tokens come first, so that no flood of worthless ones with a made-up price can hide them.
	slices.SortStableFunc(held.Holdings, func(a, b models.Holding) int {
		return cmp.Or(cmp.Compare(min(len(b.Symbol), 1), min(len(a.Symbol), 1)), cmp.Compare(b.Value, a.Value))
	})
	facts.Holdings, facts.HoldingsAt = held.Holdings[:min(len(held.Holdings), maxHoldings)], new(w.core.Now())
	columns := []string{"holdings", "holdings_at"}
	if held.EVMAddress != "" {
		facts.EVMAddress, columns = held.EVMAddress, append(columns, "evm_address")
	}
	return store(w.core.Write(ctx), facts, columns...)
}

func (w *Wallets) readCredits(ctx context.Context, key secret.Value, facts models.WalletFacts) (err error) {
	if facts.Credits, err = w.partner.Credits(ctx, key); err != nil {
		return unread("LLM credits", err)
	}
	facts.CreditsAt = new(w.core.Now())
	return store(w.core.Write(ctx), facts, "credits", "credits_at")
}
