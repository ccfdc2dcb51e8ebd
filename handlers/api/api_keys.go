package api

import (
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/identity"
)

// APIKeys serves a person's own keys.
type APIKeys struct{ Keys *identity.APIKeys }

type apiKey struct {
	ID         string     `json:"id"`
	Name       string     `json:"name"`
	KeyPrefix  string     `json:"key_prefix"`
	Scopes     []string   `json:"scopes"`
	IsActive   bool       `json:"is_active"`
	CreatedAt  time.Time  `json:"created_at"`
	ExpiresAt  *time.Time `json:"expires_at"`
	LastUsedAt *time.Time `json:"last_used_at"`
}

func showAPIKey(k *models.APIKey) apiKey {
	return apiKey{k.ID, k.Name, k.KeyPrefix, []string{}, !models.Passed(k.ExpiresAt, time.Now()), k.CreatedAt, k.ExpiresAt, k.LastUsedAt}
}

func (h APIKeys) Create(c *fiber.Ctx) error {
	in, err := decode[identity.APIKeyInput](c)
	if err != nil {
		return err
	}
	row, key, err := h.Keys.Create(c.UserContext(), caller(c), in)
	if err != nil {
		return err
	}
	return c.Status(fiber.StatusCreated).JSON(struct {
		Key    apiKey `json:"key"`
		APIKey string `json:"api_key"`
	}{showAPIKey(row), key.Reveal()})
}

func (h APIKeys) List(c *fiber.Ctx) error {
	found, err := paged(c, func(page core.Page) (core.Listing[models.APIKey], error) {
		return h.Keys.List(c.UserContext(), caller(c), page)
	})
	if err != nil {
		return err
	}
	return c.JSON(struct {
		Keys    []apiKey `json:"keys"`
		HasMore bool     `json:"has_more"`
	}{wire.Each(found.Items, showAPIKey), found.More})
}

func (h APIKeys) Delete(c *fiber.Ctx) error {
	return noContent(c, h.Keys.Delete(c.UserContext(), caller(c), param(c, "key")))
}
