package dashboard

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/views"
)

func (d *Dashboard) KnownTokens(c *fiber.Ctx) error {
	tokens, err := d.services.Tokens.List(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	return d.page(c, views.KnownTokens(tokens))
}

func (d *Dashboard) AddKnownToken(c *fiber.Ctx) error {
	in := payments.TokenInput{Chain: form(c).Get("chain"), Address: form(c).Get("address"), Symbol: form(c).Get("symbol")}
	var err error
	if in.Decimals, err = request.Number("decimals", form(c).Get("decimals")); err != nil {
		return fault.New(fault.Invalid, "%s must be a whole number, such as 18", fault.Field("decimals"))
	}
	token, err := d.services.Tokens.Add(c.UserContext(), caller(c), in)
	if err != nil {
		return err
	}
	return d.done(c, nil, "Reviews now name "+token.Symbol+".")
}

func (d *Dashboard) RemoveKnownToken(c *fiber.Ctx) error {
	return d.done(c, d.services.Tokens.Remove(c.UserContext(), caller(c), c.Params("chain"), c.Params("address")), "The token is removed.")
}
