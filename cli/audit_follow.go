package cli

import (
	"context"
	"encoding/json"
	"os"
	"time"

	"github.com/keyvend/keyvend/client"
)

const followInterval = time.Second

// followAudit prints the first events, and then each later one until it is interrupted.
func (r *remote) followAudit(ctx context.Context, filter client.AuditFilter, first *client.AuditList, asJSON bool) error {
	// The newest events may lie past the cursor that came with them.
	printed := map[string]bool{}
	for _, event := range first.Events {
		if err := printEvent(event, asJSON); err != nil {
			return err
		}
		printed[event.ID] = true
	}
	for cursor := first.NextCursor; ; {
		found, err := r.awaitEvents(ctx, filter, cursor)
		if found == nil {
			return err
		}
		for _, event := range found.Events {
			if printed[event.ID] {
				continue
			}
			if err := printEvent(event, asJSON); err != nil {
				return err
			}
		}
		cursor = found.NextCursor
		if !found.HasMore && !rest(ctx, followInterval) {
			return nil
		}
	}
}

// awaitEvents waits an outage out. It returns neither events nor an error if it is interrupted.
func (r *remote) awaitEvents(ctx context.Context, filter client.AuditFilter, cursor string) (*client.AuditList, error) {
	for warned := false; ; warned = true {
		found, err := r.AuditEventsAfter(ctx, filter, cursor, pageSize)
		if !mayPass(err) {
			return found, err
		}
		if !warned && ctx.Err() == nil {
			warn("warning: %v; trying again, from where the log was left", err)
		}
		if !rest(ctx, followInterval) {
			return nil, nil
		}
	}
}

func printEvent(event client.AuditEvent, asJSON bool) error {
	if asJSON {
		return printJSONText(json.Marshal(event))
	}
	return printRows(os.Stdout, [][]string{eventRow(event)})
}
