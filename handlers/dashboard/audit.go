package dashboard

import (
	"encoding/json"
	"io"
	"strings"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/handlers/internal/export"
	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/audit"
	"github.com/keyvend/keyvend/services/fault"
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
	format := strings.ToLower(strings.TrimSpace(c.Query("format", "csv")))
	if format != "csv" && format != "jsonl" {
		return fault.New(fault.Invalid, "format must be csv or jsonl")
	}
	batches, err := d.services.Audit.Export(c.UserContext(), caller(c), auditFilter(c))
	if err != nil {
		return err
	}
	if format == "jsonl" {
		return export.Stream(c, "keyvend-audit.jsonl", "application/x-ndjson", "", batches, writeJSONLines)
	}
	const columns = "time,action,actor_type,actor_id,actor_name,resource_type,resource_id,ip_address,details,id"
	return export.CSV(c, "keyvend-audit.csv", columns, batches, func(row *models.AuditEvent) []string {
		e := wire.AuditEvent(row)
		return []string{e.CreatedAt.Format(time.RFC3339Nano), e.Action, e.ActorType, e.ActorID, e.ActorName, e.ResourceType, e.ResourceID, e.IPAddress, string(e.Details), e.ID}
	})
}

func writeJSONLines(out io.Writer, events []models.AuditEvent) error {
	encoder := json.NewEncoder(out)
	for _, event := range wire.Each(events, wire.AuditEvent) {
		if err := encoder.Encode(event); err != nil {
			return err
		}
	}
	return nil
}
