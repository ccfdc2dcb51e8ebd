package api

import (
	"net/url"
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/vaults"
)

// Secrets serves the values in vaults.
type Secrets struct{ Secrets *vaults.Secrets }

// secretPath reads the path as it was sent, since the router would forgive a
// trailing slash. Both a/b and a%2Fb come out as a/b.
func secretPath(c *fiber.Ctx) (string, error) {
	_, sent, _ := strings.Cut(string(c.Request().URI().PathOriginal()), "/secrets/")
	path, err := url.PathUnescape(sent)
	if err != nil {
		return "", fault.New(fault.Invalid, "path has a %% that starts no escape; write it as %%25")
	}
	return path, nil
}

func (h Secrets) Put(c *fiber.Ctx) error {
	path, err := secretPath(c)
	if err != nil {
		return err
	}
	in, err := decode[vaults.SecretInput](c)
	if err != nil {
		return err
	}
	row, err := h.Secrets.Put(c.UserContext(), caller(c), param(c, "vault"), path, in)
	if err != nil {
		return err
	}
	return c.Status(fiber.StatusCreated).JSON(wire.Secret(row))
}

func (h Secrets) Get(c *fiber.Ctx) error {
	path, err := secretPath(c)
	if err != nil {
		return err
	}
	row, value, err := h.Secrets.Get(c.UserContext(), caller(c), param(c, "vault"), path)
	if err != nil {
		return err
	}
	out := wire.Secret(row)
	out.Value = value.Reveal()
	return c.JSON(out)
}

func (h Secrets) Delete(c *fiber.Ctx) error {
	path, err := secretPath(c)
	if err != nil {
		return err
	}
	return noContent(c, h.Secrets.Delete(c.UserContext(), caller(c), param(c, "vault"), path))
}

func (h Secrets) List(c *fiber.Ctx) error {
	found, err := paged(c, func(page core.Page) (core.Listing[models.Secret], error) {
		return h.Secrets.List(c.UserContext(), caller(c), param(c, "vault"), c.Query("prefix"), page)
	})
	if err != nil {
		return err
	}
	return c.JSON(client.SecretList{Secrets: wire.Each(found.Items, wire.Secret), HasMore: found.More})
}
