package api

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/request"
	"github.com/keyvend/keyvend/handlers/wire"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services"
)

// Audit serves the audit log.
type Audit struct{ Audit *services.Audit }

func (h Audit) List(c *fiber.Ctx) error {
	found, err := paged(c, func(page services.Page) (services.Listing[models.AuditEvent], error) {
		return h.Audit.List(c.UserContext(), caller(c), request.AuditFilter(c), page)
	})
	if err != nil {
		return err
	}
	return c.JSON(client.AuditList{Events: wire.Each(found.Items, wire.AuditEvent), Count: len(found.Items), HasMore: found.More})
}
