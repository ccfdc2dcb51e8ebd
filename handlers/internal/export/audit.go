package export

import (
	"encoding/json"
	"io"
	"strings"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/audit"
	"github.com/keyvend/keyvend/services/fault"
)

const auditColumns = "time,action,actor_type,actor_id,actor_name,resource_type,resource_id,ip_address,details,id"

// Audit sends the matching events in the format that the query names.
func Audit(c *fiber.Ctx, log *audit.Audit, filter audit.Filter) error {
	format := strings.ToLower(strings.TrimSpace(c.Query("format", "csv")))
	if format != "csv" && format != "jsonl" {
		return fault.New(fault.Invalid, "format must be csv or jsonl")
	}
	batches, err := log.Export(c.UserContext(), request.Caller(c), filter)
	if err != nil {
		return err
	}
	if format == "jsonl" {
		return Stream(c, "keyvend-audit.jsonl", "application/x-ndjson", "", batches, writeJSONLines)
	}
	return CSV(c, "keyvend-audit.csv", auditColumns, batches, func(row *models.AuditEvent) []string {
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
