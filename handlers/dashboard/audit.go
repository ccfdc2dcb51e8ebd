package dashboard

import (
	"encoding/csv"
	"encoding/json"
	"io"
	"strings"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services/audit"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/views"
)

// auditFilter prefers the times at which, as the page reports, the reader's days begin and end.
func auditFilter(c *fiber.Ctx) audit.Filter {
	filter := request.AuditFilter(c)
	filter.From = c.Query("from_at", filter.From)
	filter.To = c.Query("to_at", filter.To)
	return filter
}

func (d *Dashboard) Audit(c *fiber.Ctx) error {
	events, err := d.services.Audit.List(c.UserContext(), caller(c), auditFilter(c), pageOf(c, "page", rowsPerPage))
	if err != nil {
		return FormError{err, func(c *fiber.Ctx, detail string) error { return d.page(c, views.Audit(events, detail)) }}
	}
	return d.page(c, views.Audit(events, ""))
}

// ExportAudit streams, so a log of any size fits. If reading fails halfway the
// download breaks, and does not pass for the whole log.
func (d *Dashboard) ExportAudit(c *fiber.Ctx) error {
	format := strings.ToLower(strings.TrimSpace(c.Query("format", "csv")))
	if format != "csv" && format != "jsonl" {
		return fault.New(fault.Invalid, "format must be csv or jsonl")
	}
	batches, err := d.services.Audit.Export(c.UserContext(), caller(c), auditFilter(c))
	if err != nil {
		return err
	}
	c.Attachment("keyvend-audit." + format)
	c.Set(fiber.HeaderContentType, "text/csv; charset=utf-8")
	write := writeCSV
	header := "time,action,actor_type,actor_id,actor_name,resource_type,resource_id,ip_address,details,id\n"
	if format == "jsonl" {
		c.Set(fiber.HeaderContentType, "application/x-ndjson")
		write, header = writeJSONLines, ""
	}
	body, out := io.Pipe()
	go func() {
		_, err := io.Copy(out, strings.NewReader(header))
		for batch, readErr := range batches {
			if err = readErr; err == nil {
				err = write(out, wire.Each(batch, wire.AuditEvent))
			}
			if err != nil {
				break
			}
		}
		out.CloseWithError(err)
	}()
	return c.SendStream(body)
}

func writeJSONLines(out io.Writer, events []client.AuditEvent) error {
	encoder := json.NewEncoder(out)
	for _, event := range events {
		if err := encoder.Encode(event); err != nil {
			return err
		}
	}
	return nil
}

func writeCSV(out io.Writer, events []client.AuditEvent) error {
	return csv.NewWriter(out).WriteAll(wire.Each(events, func(e *client.AuditEvent) []string {
		cells := []string{e.CreatedAt.Format(time.RFC3339Nano), e.Action, e.ActorType, e.ActorID, e.ActorName, e.ResourceType, e.ResourceID, e.IPAddress, string(e.Details), e.ID}
		for i, cell := range cells {
			// A spreadsheet would run it as a formula.
			if strings.IndexAny(cell, "=+-@\t\r") == 0 {
				cell = "'" + cell
			}
			cells[i] = formulaAfterSemicolon.Replace(cell)
		}
		return cells
	}))
}

// In many locales a spreadsheet starts a new cell at a semicolon.
var formulaAfterSemicolon = strings.NewReplacer(";=", ";'=", ";+", ";'+", ";-", ";'-", ";@", ";'@")
