package api

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/vaults"
)

// Vaults serves vaults.
type Vaults struct{ Vaults *vaults.Vaults }

func (h Vaults) Create(c *fiber.Ctx) error {
	in, err := decode[vaults.VaultInput](c)
	if err != nil {
		return err
	}
	vault, err := h.Vaults.Create(c.UserContext(), caller(c), in)
	if err != nil {
		return err
	}
	return c.Status(fiber.StatusCreated).JSON(wire.Vault(vault))
}

func (h Vaults) List(c *fiber.Ctx) error {
	found, err := paged(c, func(page core.Page) (core.Listing[models.Vault], error) {
		return h.Vaults.List(c.UserContext(), caller(c), page)
	})
	if err != nil {
		return err
	}
	return c.JSON(client.VaultList{Vaults: wire.Each(found.Items, wire.Vault), HasMore: found.More})
}

func (h Vaults) Get(c *fiber.Ctx) error {
	vault, err := h.Vaults.Get(c.UserContext(), caller(c), param(c, "vault"))
	if err != nil {
		return err
	}
	return c.JSON(wire.Vault(vault))
}

func (h Vaults) Delete(c *fiber.Ctx) error {
	return noContent(c, h.Vaults.Delete(c.UserContext(), caller(c), param(c, "vault")))
}

func (h Vaults) AgentKeys(c *fiber.Ctx) error {
	id, err := h.Vaults.AgentKeysID(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	return c.JSON(client.VaultRef{VaultID: id})
}
