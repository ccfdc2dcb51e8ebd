package api

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/vaults"
)

// Policies serves a vault's policies.
type Policies struct{ Policies *vaults.Policies }

func (h Policies) Create(c *fiber.Ctx) error {
	in, once, err := decodeOnce[vaults.PolicyInput](c)
	if err != nil {
		return err
	}
	policy, repeated, err := h.Policies.CreateOnce(c.UserContext(), caller(c), param(c, "vault"), in, once)
	if err != nil {
		return err
	}
	return created(c, repeated, wire.Policy(policy))
}

func (h Policies) List(c *fiber.Ctx) error {
	found, err := paged(c, func(page core.Page) (core.Listing[vaults.NamedPolicy], error) {
		return h.Policies.List(c.UserContext(), caller(c), param(c, "vault"), page)
	})
	if err != nil {
		return err
	}
	policies := wire.Each(found.Items, func(p *vaults.NamedPolicy) client.Policy {
		policy := wire.Policy(&p.Policy)
		policy.VaultName, policy.PrincipalName = p.VaultName, p.PrincipalName
		policy.NoEffect = p.NoEffect
		return policy
	})
	return c.JSON(client.PolicyList{Policies: policies, HasMore: found.More})
}

func (h Policies) Update(c *fiber.Ctx) error {
	in, err := decode[vaults.PolicyChange](c)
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
