package api

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/services/identity"
)

// Security serves what an organisation asks of its people.
type Security struct{ Security *identity.Security }

func (h Security) Get(c *fiber.Ctx) error {
	s, err := h.Security.Get(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	return c.JSON(client.Security{
		ProtectFunds: s.ProtectFunds, RequireSecondFactor: s.RequireSecondFactor, RequireSSO: s.RequireSSO,
		WithoutFactor: append([]string{}, s.WithoutFactor...), WithoutSSO: append([]string{}, s.WithoutSSO...),
	})
}

func (h Security) Set(c *fiber.Ctx) error {
	in, err := decode[identity.SecurityInput](c)
	if err != nil {
		return err
	}
	if err := h.Security.Set(c.UserContext(), caller(c), in); err != nil {
		return err
	}
	return h.Get(c)
}
