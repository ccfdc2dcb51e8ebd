package api

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/services/payments"
)

// SpendingRules serves what agents may pay unasked.
type SpendingRules struct{ Rules *payments.Rules }

func (h SpendingRules) List(c *fiber.Ctx) error {
	rules, err := h.Rules.List(c.UserContext(), caller(c), param(c, "agent"))
	if err != nil {
		return err
	}
	return c.JSON(wire.SpendingRules(rules))
}

func (h SpendingRules) Add(c *fiber.Ctx) error {
	in, err := decode[payments.RuleInput](c)
	if err != nil {
		return err
	}
	added, err := h.Rules.Add(c.UserContext(), caller(c), param(c, "agent"), in)
	if err != nil {
		return err
	}
	return c.Status(fiber.StatusCreated).JSON(wire.SpendingRule(&added))
}

func (h SpendingRules) Confirm(c *fiber.Ctx) error {
	confirmed, err := h.Rules.Confirm(c.UserContext(), caller(c), param(c, "agent"), param(c, "rule"))
	if err != nil {
		return err
	}
	return c.JSON(wire.SpendingRule(&confirmed))
}

func (h SpendingRules) Remove(c *fiber.Ctx) error {
	return noContent(c, h.Rules.Remove(c.UserContext(), caller(c), param(c, "agent"), param(c, "rule")))
}
