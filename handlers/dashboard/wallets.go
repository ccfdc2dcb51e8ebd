package dashboard

import (
	"cmp"
	"errors"

	"github.com/a-h/templ"
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/views"
)

func (d *Dashboard) AgentWallet(c *fiber.Ctx, p views.AgentPage) (templ.Component, error) {
	rules, rulesErr := d.services.SpendingRules.List(c.UserContext(), caller(c), p.Agent.ID)
	asking, err := d.services.Approvals.Asking(c.UserContext(), caller(c), p.Agent.ID)
	return views.AgentWallet(views.WalletPage{AgentPage: p, Rules: rules, Asking: asking}), cmp.Or(rulesErr, err)
}

func (d *Dashboard) MakeWallet(c *fiber.Ctx) error {
	wallet, _, err := d.services.Wallets.Make(c.UserContext(), caller(c), c.Params("agent"))
	return d.done(c, err, "The agent was given the wallet "+wallet.WalletID+".")
}

func (d *Dashboard) RefreshWallet(c *fiber.Ctx) error {
	_, err := d.services.Wallets.Refresh(c.UserContext(), caller(c), c.Params("agent"))
	return d.done(c, err, "The wallet was read at Bankr.")
}

func (d *Dashboard) ChooseWallet(c *fiber.Ctx) error {
	agent, err := d.services.Wallets.Give(c.UserContext(), caller(c), c.Params("agent"), c.Params("wallet"))
	if err != nil {
		return err
	}
	return d.leave(c, nil, "/agents/"+agent.ID+"/wallet", "The agent was given the wallet "+agent.BankrWalletID+".")
}

func (d *Dashboard) MakeDefaultWallet(c *fiber.Ctx) error {
	err := d.services.Partner.SetDefaultWallet(c.UserContext(), caller(c), c.Params("wallet"), nil)
	return d.leave(c, err, "/settings/wallets", "The default wallet is saved.")
}

// Wallets shows Bankr's failure on the page. A refresh takes only the frame, and so asks Bankr nothing.
func (d *Dashboard) Wallets(c *fiber.Ctx) (err error) {
	var p views.WalletsPage
	if isRefresh(c) {
		return d.page(c, views.Wallets(p))
	}
	if id := c.Query("agent"); id != "" {
		if p.For, err = d.services.Agents.Get(c.UserContext(), caller(c), id); err != nil {
			return err
		}
	}
	p.Listing, err = d.services.Wallets.List(c.UserContext(), caller(c), pageOf(c, "page", rowsPerPage))
	if known, ok := errors.AsType[*fault.Error](err); ok && known.Code != fault.Forbidden {
		p.Problem = views.Explain(err)
	} else if err != nil {
		return err
	}
	return d.page(c, views.Wallets(p))
}
