package api

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/agents"
	"github.com/keyvend/keyvend/services/core"
)

// Agents serves agents.
type Agents struct{ Agents *agents.Agents }

func (h Agents) Create(c *fiber.Ctx) error {
	in, err := decode[agents.Input](c)
	if err != nil {
		return err
	}
	agent, key, err := h.Agents.Create(c.UserContext(), caller(c), in)
	if err != nil {
		return err
	}
	return c.Status(fiber.StatusCreated).JSON(client.CreatedAgent{Agent: wire.Agent(agent), APIKey: key.Reveal()})
}

func (h Agents) List(c *fiber.Ctx) error {
	found, err := paged(c, func(page core.Page) (core.Listing[models.Agent], error) {
		return h.Agents.List(c.UserContext(), caller(c), agents.Filter{Name: c.Query("name"), Search: c.Query("q")}, page)
	})
	if err != nil {
		return err
	}
	return c.JSON(client.AgentList{Agents: wire.Each(found.Items, wire.Agent), HasMore: found.More})
}

func (h Agents) Get(c *fiber.Ctx) error {
	agent, err := h.Agents.Get(c.UserContext(), caller(c), param(c, "agent"))
	if err != nil {
		return err
	}
	return c.JSON(wire.Agent(agent))
}

func (h Agents) Update(c *fiber.Ctx) error {
	in, err := decode[agents.Input](c)
	if err != nil {
		return err
	}
	agent, err := h.Agents.Update(c.UserContext(), caller(c), param(c, "agent"), in)
	if err != nil {
		return err
	}
	return c.JSON(wire.Agent(agent))
}

func (h Agents) Delete(c *fiber.Ctx) error {
	return noContent(c, h.Agents.Delete(c.UserContext(), caller(c), param(c, "agent")))
}

func (h Agents) RotateKey(c *fiber.Ctx) error {
	_, key, err := h.Agents.RotateKey(c.UserContext(), caller(c), param(c, "agent"))
	if err != nil {
		return err
	}
	return c.JSON(client.RotatedKey{APIKey: key.Reveal()})
}
