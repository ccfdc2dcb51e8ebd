package dashboard

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/handlers/internal/export"
	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services/audit"
	"github.com/keyvend/keyvend/views"
)

// readersDays prefers the times at which, as the page reports, the reader's days begin and end.
func readersDays(c *fiber.Ctx) (from, to string) {
	return c.Query("from_at", c.Query("from")), c.Query("to_at", c.Query("to"))
}

func auditFilter(c *fiber.Ctx) audit.Filter {
	filter := request.AuditFilter(c)
	filter.From, filter.To = readersDays(c)
	return filter
}

func (d *Dashboard) Audit(c *fiber.Ctx) error {
	events, err := d.services.Audit.List(c.UserContext(), caller(c), auditFilter(c), pageOf(c, "page", rowsPerPage))
	if err != nil {
		return FormError{err, func(c *fiber.Ctx, detail string) error { return d.page(c, views.Audit(events, detail)) }}
	}
	return d.page(c, views.Audit(events, ""))
}

func (d *Dashboard) ExportAudit(c *fiber.Ctx) error {
	return export.Audit(c, d.services.Audit, auditFilter(c))
}
