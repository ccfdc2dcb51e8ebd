package wire

import (
	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/wallets"
)

func AgentWallet(w wallets.Wallet) client.AgentWallet {
	out := client.AgentWallet{
		WalletID: w.WalletID, EVMAddress: w.EVMAddress, IsDefault: w.IsDefault, SharedWith: w.SharedWith, HoldingsReadAt: w.HoldingsAt, CreditsReadAt: w.CreditsAt,
		Holdings: Each(w.Holdings, func(h *models.Holding) client.Holding {
			return client.Holding{Chain: h.Chain, Token: h.Token, Symbol: h.Symbol, Amount: h.Amount, ValueUSD: h.Value.USD()}
		}),
	}
	if w.CreditsAt != nil {
		out.CreditsUSD = new(w.Credits.USD())
	}
	if w.NeedsCredits() {
		out.Advice = wallets.AddCredits
	}
	return out
}

func BankrWallet(w *wallets.Listed) client.BankrWallet {
	return client.BankrWallet{
		WalletID: w.ID, EVMAddress: w.EVMAddress, Status: w.Status, CreatedAt: w.CreatedAt, IsDefault: w.IsDefault, Borrowed: w.Borrowed, LentTo: w.LentTo,
		Agents: Each(w.Agents, func(a *models.Agent) string { return a.Name }), AgentCount: w.AgentCount,
	}
}
