package api

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/services/notify"
)

// Destinations serves where notices go.
type Destinations struct{ Notifications *notify.Notifications }

func (h Destinations) List(c *fiber.Ctx) error {
	found, err := h.Notifications.List(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	return c.JSON(client.DestinationList{
		Destinations: wire.Each(found, wire.Destination), Events: wire.Topics(notify.Topics()), LinkWarning: h.Notifications.LinkWarning(),
	})
}

func (h Destinations) Add(c *fiber.Ctx) error {
	in, err := decode[notify.Input](c)
	if err != nil {
		return err
	}
	added, signingSecret, err := h.Notifications.Add(c.UserContext(), caller(c), in)
	if err != nil {
		return err
	}
	out := wire.Destination(added)
	out.SigningSecret = signingSecret.Reveal()
	return c.Status(fiber.StatusCreated).JSON(out)
}

func (h Destinations) Update(c *fiber.Ctx) error {
	in, err := decode[notify.Changes](c)
	if err != nil {
		return err
	}
	updated, err := h.Notifications.Update(c.UserContext(), caller(c), param(c, "destination"), in)
	if err != nil {
		return err
	}
	return c.JSON(wire.Destination(updated))
}

func (h Destinations) Remove(c *fiber.Ctx) error {
	return noContent(c, h.Notifications.Remove(c.UserContext(), caller(c), param(c, "destination")))
}

func (h Destinations) Test(c *fiber.Ctx) error {
	result, err := h.Notifications.Test(c.UserContext(), caller(c), param(c, "destination"))
	if err != nil {
		return err
	}
	return c.JSON(client.TestResult{
		Delivered: result.Delivered(), Status: result.Status, Answer: result.Body, Failure: result.Failure, LinkWarning: h.Notifications.LinkWarning(),
	})
}
