package api

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/internal/export"
	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/payments"
)

// Payments serves the record of writes to wallets, and the tokens by which they are read.
type Payments struct {
	Payments *payments.Payments
	Tokens   *payments.Tokens
}

func (h Payments) List(c *fiber.Ctx) error {
	found, err := paged(c, func(page core.Page) (core.Listing[models.Payment], error) {
		return h.Payments.List(c.UserContext(), caller(c), request.PaymentFilter(c), page)
	})
	if err != nil {
		return err
	}
	return c.JSON(client.PaymentList{Payments: wire.Each(found.Items, wire.Payment), HasMore: found.More})
}

func (h Payments) Export(c *fiber.Ctx) error {
	batches, err := h.Payments.Export(c.UserContext(), caller(c), request.PaymentFilter(c))
	if err != nil {
		return err
	}
	return export.Payments(c, batches)
}

func (h Payments) ListTokens(c *fiber.Ctx) error {
	tokens, err := h.Tokens.List(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	return c.JSON(client.KnownTokenList{Tokens: wire.Each(tokens, wire.KnownToken)})
}

func (h Payments) AddToken(c *fiber.Ctx) error {
	in, err := decode[payments.TokenInput](c)
	if err != nil {
		return err
	}
	token, err := h.Tokens.Add(c.UserContext(), caller(c), in)
	if err != nil {
		return err
	}
	return c.Status(fiber.StatusCreated).JSON(wire.KnownToken(token))
}

func (h Payments) RemoveToken(c *fiber.Ctx) error {
	return noContent(c, h.Tokens.Remove(c.UserContext(), caller(c), param(c, "chain"), param(c, "address")))
}
