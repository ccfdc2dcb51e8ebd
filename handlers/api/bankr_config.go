package api

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/services/leases/partner"
)

// BankrConfig serves the partner key's settings. No route returns the key.
type BankrConfig struct{ Config *partner.Partner }

func (h BankrConfig) Get(c *fiber.Ctx) error {
	settings, err := h.Config.Get(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	return c.JSON(client.BankrConfig(settings))
}

func (h BankrConfig) Set(c *fiber.Ctx) error {
	in, err := decode[partner.Input](c)
	if err != nil {
		return err
	}
	if err := h.Config.Set(c.UserContext(), caller(c), in); err != nil {
		return err
	}
	return h.Get(c)
}

func (h BankrConfig) Remove(c *fiber.Ctx) error {
	return noContent(c, h.Config.Remove(c.UserContext(), caller(c)))
}
