package api

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/identity"
)

// Members serves an organisation's people.
type Members struct{ Members *identity.Members }

func (h Members) Me(c *fiber.Ctx) error {
	user, err := h.Members.Me(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	return c.JSON(wire.Member(user))
}

func (h Members) List(c *fiber.Ctx) error {
	found, err := paged(c, func(page core.Page) (core.Listing[models.User], error) {
		return h.Members.List(c.UserContext(), caller(c), page)
	})
	if err != nil {
		return err
	}
	return c.JSON(struct {
		Members []client.Member `json:"members"`
		HasMore bool            `json:"has_more"`
	}{wire.Each(found.Items, wire.Member), found.More})
}

func (h Members) SetRole(c *fiber.Ctx) error {
	in, err := decode[struct {
		Role models.Role `json:"role"`
	}](c)
	if err != nil {
		return err
	}
	user, err := h.Members.SetRole(c.UserContext(), caller(c), param(c, "member"), in.Role, nil)
	if err != nil {
		return err
	}
	return c.JSON(wire.Member(user))
}

func (h Members) Remove(c *fiber.Ctx) error {
	return noContent(c, h.Members.Remove(c.UserContext(), caller(c), param(c, "member")))
}
