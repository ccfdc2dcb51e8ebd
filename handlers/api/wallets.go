package api

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/wallets"
)

// Wallets serves agents' wallets, and the partner's list.
type Wallets struct{ Wallets *wallets.Wallets }

func sendWallet(c *fiber.Ctx, wallet wallets.Wallet, err error) error {
	if err != nil {
		return err
	}
	return c.JSON(wire.AgentWallet(wallet))
}

func (h Wallets) Get(c *fiber.Ctx) error {
	wallet, err := h.Wallets.Get(c.UserContext(), caller(c), param(c, "agent"))
	return sendWallet(c, wallet, err)
}

func (h Wallets) Refresh(c *fiber.Ctx) error {
	wallet, err := h.Wallets.Refresh(c.UserContext(), caller(c), param(c, "agent"))
	return sendWallet(c, wallet, err)
}

func (h Wallets) Make(c *fiber.Ctx) error {
	wallet, isNew, err := h.Wallets.Make(c.UserContext(), caller(c), param(c, "agent"))
	if isNew {
		c.Status(fiber.StatusCreated)
	}
	return sendWallet(c, wallet, err)
}

func (h Wallets) List(c *fiber.Ctx) error {
	found, err := paged(c, func(page core.Page) (core.Listing[wallets.Listed], error) {
		return h.Wallets.List(c.UserContext(), caller(c), page)
	})
	if err != nil {
		return err
	}
	return c.JSON(client.BankrWalletList{Wallets: wire.Each(found.Items, wire.BankrWallet), HasMore: found.More})
}
