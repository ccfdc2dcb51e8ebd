package api

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/services/overview"
	"github.com/keyvend/keyvend/services/pause"
)

// Status serves how things stand, and the switch that stops them.
type Status struct {
	Overview *overview.Reader
	Switch   *pause.Pause
}

func (h Status) Org(c *fiber.Ctx) error {
	status, err := h.Overview.Status(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	return c.JSON(wire.Status(status))
}

func (h Status) Dismiss(c *fiber.Ctx) error {
	in, err := decode[struct {
		ID string `json:"id"`
	}](c)
	if err != nil {
		return err
	}
	return noContent(c, h.Overview.Dismiss(c.UserContext(), caller(c), in.ID))
}

func (h Status) Agent(c *fiber.Ctx) error {
	agent, ready, err := h.Overview.AgentReadiness(c.UserContext(), caller(c), param(c, "agent"))
	if err != nil {
		return err
	}
	return c.JSON(wire.AgentStatus(agent, ready))
}

func (h Status) Pause(c *fiber.Ctx) error {
	in, err := decode[reasoned](c)
	if err != nil {
		return err
	}
	state, err := h.Switch.Stop(c.UserContext(), caller(c), in.Reason)
	if err != nil {
		return err
	}
	return c.JSON(wire.PauseState(state))
}

func (h Status) Resume(c *fiber.Ctx) error {
	state, err := h.Switch.Resume(c.UserContext(), caller(c), nil)
	if err != nil {
		return err
	}
	return c.JSON(wire.PauseState(state))
}
