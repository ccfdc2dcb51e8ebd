package api

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/wire"
	"github.com/keyvend/keyvend/services"
)

// Policies serves a vault's policies.
type Policies struct{ Policies *services.Policies }

func (h Policies) Create(c *fiber.Ctx) error {
	in, err := decode[services.PolicyInput](c)
	if err != nil {
		return err
	}
	policy, err := h.Policies.Create(c.UserContext(), caller(c), param(c, "vault"), in)
	if err != nil {
		return err
	}
	return c.Status(fiber.StatusCreated).JSON(wire.Policy(policy))
}

func (h Policies) List(c *fiber.Ctx) error {
	found, err := paged(c, func(page services.Page) (services.Listing[services.NamedPolicy], error) {
		return h.Policies.List(c.UserContext(), caller(c), param(c, "vault"), page)
	})
	if err != nil {
		return err
	}
	policies := wire.Each(found.Items, func(p *services.NamedPolicy) client.Policy { return wire.Policy(&p.Policy) })
	return c.JSON(client.PolicyList{Policies: policies, HasMore: found.More})
}

func (h Policies) Update(c *fiber.Ctx) error {
	in, err := decode[services.PolicyChange](c)
	if err != nil {
		return err
	}
	policy, err := h.Policies.Update(c.UserContext(), caller(c), param(c, "vault"), param(c, "policy"), in)
	if err != nil {
		return err
	}
	return c.JSON(wire.Policy(policy))
}

func (h Policies) Delete(c *fiber.Ctx) error {
	return noContent(c, h.Policies.Delete(c.UserContext(), caller(c), param(c, "vault"), param(c, "policy")))
}
