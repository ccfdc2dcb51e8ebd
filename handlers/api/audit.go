package api

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/internal/export"
	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services/audit"
	"github.com/keyvend/keyvend/services/fault"
)

// Audit serves the audit log.
type Audit struct{ Audit *audit.Audit }

func (h Audit) List(c *fiber.Ctx) (err error) {
	page, err := pageOf(c)
	if err != nil {
		return err
	}
	var found audit.Events
	if hasCursor(c) {
		found, err = h.Audit.After(c.UserContext(), caller(c), request.AuditFilter(c), c.Query("after"), page)
	} else {
		found, err = h.Audit.Newest(c.UserContext(), caller(c), request.AuditFilter(c), page)
	}
	if err != nil {
		return err
	}
	return c.JSON(client.AuditList{Events: wire.Each(found.Items, wire.AuditEvent), Count: len(found.Items), HasMore: found.More, NextCursor: found.Next})
}

// hasCursor is true of an empty one too, which is what a script has before its first answer.
func hasCursor(c *fiber.Ctx) bool { return c.Context().QueryArgs().Has("after") }

func (h Audit) Export(c *fiber.Ctx) error {
	if hasCursor(c) {
		return fault.New(fault.Invalid, "an export takes no after; narrow it with from and to, or follow the log at GET /v1/audit/events")
	}
	return export.Audit(c, h.Audit, request.AuditFilter(c))
}
