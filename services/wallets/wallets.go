// Package wallets makes a wallet for an agent, reads what a wallet holds, and lists
// the partner's. It never funds, suspends or closes one. It owns wallet_facts.
package wallets

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"golang.org/x/sync/singleflight"
	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/agents"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/leases"
	"github.com/keyvend/keyvend/services/leases/partner"
	"github.com/keyvend/keyvend/services/leases/scheduler"
	"github.com/keyvend/keyvend/services/limit"
)

// Wallets serves people. An agent reads its wallet through Shroud, if its access allows that.
type Wallets struct {
	core      *core.Core
	agents    *agents.Agents
	leases    *leases.Leases
	partner   *partner.Partner
	scheduler *scheduler.Scheduler
	making    singleflight.Group
	refreshes *limit.Limiter
}

// New makes the service.
func New(c *core.Core, a *agents.Agents, l *leases.Leases, p *partner.Partner, s *scheduler.Scheduler) *Wallets {
	return &Wallets{core: c, agents: a, leases: l, partner: p, scheduler: s, refreshes: limit.New(refreshesAMinute, time.Minute, "readings of wallets")}
}

// Wallet is an agent's wallet, as last read. Its WalletID is empty if the agent has none.
type Wallet struct {
	models.WalletFacts
	// IsDefault is set where it is the organisation's.
	IsDefault bool
	// SharedWith counts the other agents that have it.
	SharedWith int64
}

// AddCredits is the advice for a wallet that has no LLM credits.
const AddCredits = "Until the wallet has LLM credits, Bankr answers every LLM call with 402. Send USDC on Base to its address. " +
	"Then lease a key for this agent as a person, and run `bankr llm credits add 5` with that key in BANKR_API_KEY."

// NeedsCredits reports whether it had none when that was last known.
func (w Wallet) NeedsCredits() bool { return w.Credits == 0 && (w.CreditsAt != nil || w.MadeFor != "") }

// SharingWarning is for an agent that has, or is about to get, full access. It is empty if no other has the wallet.
func (w Wallet) SharingWarning() string {
	if w.SharedWith == 0 {
		return ""
	}
	others := "another agent"
	if w.SharedWith > 1 {
		others = fmt.Sprintf("%d other agents", w.SharedWith)
	}
	return fmt.Sprintf("It shares the wallet %s with %s, and at full access it can empty that wallet.", w.WalletID, others)
}

// Get returns an agent's wallet, and calls nobody.
func (w *Wallets) Get(ctx context.Context, caller core.Caller, agentID string) (Wallet, error) {
	agent, err := w.agent(ctx, caller, models.RoleViewer, agentID, "see an agent's wallet")
	if err != nil {
		return Wallet{}, err
	}
	return w.of(ctx, agent)
}

// Default is the wallet that a new agent would have.
func (w *Wallets) Default(ctx context.Context, caller core.Caller) (Wallet, error) {
	if err := w.core.Require(ctx, caller, models.RoleViewer, "see the default wallet"); err != nil {
		return Wallet{}, err
	}
	return w.of(ctx, &models.Agent{ID: core.NewID(), OrgID: caller.OrgID})
}

func (w *Wallets) agent(ctx context.Context, caller core.Caller, role models.Role, agentID, operation string) (*models.Agent, error) {
	if err := w.core.Require(ctx, caller, role, operation); err != nil {
		return nil, err
	}
	return access.ReadAgent(ctx, w.core, caller, agentID, operation)
}

func (w *Wallets) of(ctx context.Context, agent *models.Agent) (wallet Wallet, err error) {
	db := w.core.Read(ctx)
	defaultID, err := w.leases.WalletIfAny(db, &models.Agent{OrgID: agent.OrgID})
	if err != nil {
		return wallet, err
	}
	wallet.OrgID, wallet.WalletID = agent.OrgID, cmp.Or(agent.BankrWalletID, defaultID)
	if wallet.WalletID == "" {
		return wallet, nil
	}
	wallet.IsDefault = wallet.WalletID == defaultID
	if err := db.Where("org_id = ? AND wallet_id = ?", agent.OrgID, wallet.WalletID).Find(&wallet.WalletFacts).Error; err != nil {
		return wallet, err
	}
	err = agentsWith(db, agent.OrgID, wallet.WalletID, defaultID).Where("id <> ?", agent.ID).Count(&wallet.SharedWith).Error
	return wallet, err
}

func agentsWith(db *gorm.DB, orgID, walletID, defaultID string) *gorm.DB {
	stored := []string{walletID}
	if walletID == defaultID {
		stored = append(stored, "")
	}
	return db.Model(&models.Agent{}).Where("org_id = ? AND bankr_wallet_id IN ?", orgID, stored).Session(lookup.NewSession)
}

// store keeps some columns of a wallet's facts, and leaves the others as they are.
func store(db *gorm.DB, facts models.WalletFacts, columns ...string) error {
	ifKnown := clause.OnConflict{Columns: []clause.Column{{Name: "org_id"}, {Name: "wallet_id"}}, DoUpdates: clause.AssignmentColumns(columns)}
	return db.Clauses(ifKnown).Create(&facts).Error
}
