package wire

import (
	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/orgs"
)

func Org(s *orgs.Summary) client.Org {
	return client.Org{
		ID: s.ID, Name: s.Name, IsOperator: s.IsOperator, OwnerEmail: s.Owner, Members: s.Members, Agents: s.Agents,
		Paused: s.Paused(), SuspendedAt: s.SuspendedAt, SuspendReason: s.SuspendReason,
		Budget: OrgBudget(s.Spend), LiveKeys: s.LiveKeys, UnconfirmedKeys: s.UnconfirmedKeys, CreatedAt: s.CreatedAt,
		Wallets: Each(s.Wallets, func(w *models.LentWallet) client.LentWallet {
			return client.LentWallet{WalletID: w.WalletID, EVMAddress: w.EVMAddress, LentAt: w.CreatedAt}
		}),
	}
}
