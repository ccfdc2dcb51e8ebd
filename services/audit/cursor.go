package audit

import (
	"context"
	"strconv"
	"strings"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// Cursor names a position in the log.
func Cursor(position int64) string { return strconv.FormatInt(position, 10) }

// Events is a page of the log.
type Events struct {
	core.Listing[models.AuditEvent]
	// Next is the cursor with which After goes on.
	Next string
}

// Newest is List, with the cursor from which to follow the log.
func (a *Audit) Newest(ctx context.Context, caller core.Caller, filter Filter, page core.Page) (found Events, err error) {
	positions, err := a.core.AuditPositions(ctx)
	if err != nil {
		return found, err
	}
	found.Next = Cursor(positions.Settled)
	found.Listing, err = a.List(ctx, caller, filter, page)
	return found, err
}

// After returns the matching events that follow a cursor, oldest first. The empty cursor is the
// log's start. It stops before any event whose transaction is still open, so it skips nothing.
func (a *Audit) After(ctx context.Context, caller core.Caller, filter Filter, cursor string, page core.Page) (found Events, err error) {
	query, err := a.matching(ctx, caller, filter)
	if err != nil {
		return found, err
	}
	if query, err = lookup.Between(query, filter.From, filter.To); err != nil {
		return found, err
	}
	positions, err := a.core.AuditPositions(ctx)
	if err != nil {
		return found, err
	}
	after, err := readCursor(cursor, positions.Last)
	if err != nil {
		return found, err
	}
	query = query.Where("position > ? AND position <= ?", after, positions.Settled).Order("position")
	if found.Listing, err = lookup.Page[models.AuditEvent](query, page); err != nil {
		return found, err
	}
	found.Next = Cursor(max(after, positions.Settled))
	if found.More {
		found.Next = Cursor(found.Items[len(found.Items)-1].Position)
	}
	return found, nil
}

func readCursor(text string, last int64) (int64, error) {
	text = strings.TrimSpace(text)
	if text == "" {
		return 0, nil
	}
	position, err := strconv.ParseInt(text, 10, 64)
	if err != nil || position < 0 {
		return 0, fault.New(fault.Invalid, "after must be an event's cursor or a page's next_cursor, or 0 for the start of the log")
	}
	if position > last {
		return 0, fault.New(fault.Invalid, "after lies past the end of this log, so it is another installation's cursor; start again with 0")
	}
	return position, nil
}
