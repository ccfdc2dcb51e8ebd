package api

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/audit"
	"github.com/keyvend/keyvend/services/core"
)

// Audit serves the audit log.
type Audit struct{ Audit *audit.Audit }

func (h Audit) List(c *fiber.Ctx) error {
	found, err := paged(c, func(page core.Page) (core.Listing[models.AuditEvent], error) {
		return h.Audit.List(c.UserContext(), caller(c), request.AuditFilter(c), page)
	})
	if err != nil {
		return err
	}
	return c.JSON(client.AuditList{Events: wire.Each(found.Items, wire.AuditEvent), Count: len(found.Items), HasMore: found.More})
}
