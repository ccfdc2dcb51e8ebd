package wallets

import (
	"context"
	"fmt"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/agents"
	"github.com/keyvend/keyvend/services/agents/setting"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

const makeWallets = "make wallets"

// Make has Bankr make a wallet for an agent, and sets it as the agent's. However
// often it is repeated, the agent gets the same one, and isNew is then false.
func (w *Wallets) Make(ctx context.Context, caller core.Caller, agentID string) (wallet Wallet, isNew bool, err error) {
	agent, err := w.agent(ctx, caller, models.RoleAdmin, agentID, makeWallets)
	if err != nil {
		return wallet, false, err
	}
	if err := w.guardFirst(ctx, caller, agent); err != nil {
		return wallet, false, err
	}
	// Calls that come together share one to Bankr, so a caller that hangs up must not end it.
	id, err, _ := w.making.Do(agent.ID, func() (_ any, err error) {
		var id string
		id, isNew, err = w.makeOnce(context.WithoutCancel(ctx), caller, agent)
		return id, err
	})
	if err != nil {
		return wallet, false, err
	}
	if agent, err = w.Give(ctx, caller, agent.ID, id.(string)); err != nil {
		return wallet, false, err
	}
	wallet, err = w.of(ctx, agent)
	return wallet, isNew, err
}

// guardFirst asks for the confirmation that Give will need, so that Bankr makes no wallet without it.
func (w *Wallets) guardFirst(ctx context.Context, caller core.Caller, agent *models.Agent) error {
	if known, err := madeFor(w.core.Read(ctx), agent); err != nil || known != nil {
		return err
	}
	return access.GuardFundsFirst(ctx, w.core, caller, fmt.Sprintf("changing the wallet of agent %q", agent.Name))
}

// Give sets an agent's wallet, as a change of its settings does.
func (w *Wallets) Give(ctx context.Context, caller core.Caller, agentID, walletID string) (*models.Agent, error) {
	var in agents.Input
	in.Set(setting.OwnWallet, setting.OwnWallet.Kind.(setting.Text).To(walletID))
	return w.agents.Update(ctx, caller, agentID, in)
}

func madeFor(db *gorm.DB, agent *models.Agent) (*models.WalletFacts, error) {
	return lookup.One[models.WalletFacts](db.Where("org_id = ? AND made_for = ?", agent.OrgID, agent.ID))
}

// makeOnce relies on Bankr's idempotency only until the wallet is stored, since nothing says how long Bankr remembers.
func (w *Wallets) makeOnce(ctx context.Context, caller core.Caller, agent *models.Agent) (id string, isNew bool, err error) {
	known, err := madeFor(w.core.Read(ctx), agent)
	if err != nil {
		return "", false, err
	}
	if known != nil {
		return known.WalletID, false, nil
	}
	made, err := w.partner.CreateWallet(ctx, caller, "keyvend-agent-"+agent.ID)
	if err != nil {
		return "", false, err
	}
	err = w.core.Transact(ctx, caller, func(tx *core.Tx) error {
		if _, err := access.LockAgent(tx, agent.ID, makeWallets); err != nil {
			return err
		}
		// Another server may have come first.
		if known, err = madeFor(tx.DB, agent); err != nil || known != nil {
			return err
		}
		isNew = true
		known = &models.WalletFacts{OrgID: agent.OrgID, WalletID: made.ID, MadeFor: agent.ID, EVMAddress: made.EVMAddress}
		if err := store(tx.DB, *known, "made_for", "evm_address"); err != nil {
			return err
		}
		details := models.AuditDetails{Name: agent.Name, WalletID: made.ID}
		return tx.Audit(core.Event{Action: "wallet.created", ResourceType: "agent", ResourceID: agent.ID, AgentID: agent.ID, Details: details})
	})
	if err != nil {
		return "", false, err
	}
	return known.WalletID, isNew, nil
}
