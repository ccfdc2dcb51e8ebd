package overview

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
)

const (
	// dismissal is the audit event, which is all that is kept of one.
	dismissal = "attention.dismissed"
	// dismissalLife is longer than any item that can be dismissed lasts.
	dismissalLife = 48 * time.Hour
	maxDismissals = 10_000
)

func itemID(kind Kind, subject string) string { return string(kind) + ":" + subject }

// ID is empty unless the item rests on a past event. Keyvend cannot always see
// that its cause is mended, so a person may dismiss it.
func (i Item) ID() string {
	if i.At == nil {
		return ""
	}
	return itemID(i.Kind, i.subject)
}

// Dismiss takes an item out of the Status until its event happens again.
func (r *Reader) Dismiss(ctx context.Context, caller core.Caller, id string) error {
	if err := r.core.Require(ctx, caller, models.RoleAdmin, "dismiss what needs a person"); err != nil {
		return err
	}
	status, err := r.Status(ctx, caller)
	if err != nil {
		return err
	}
	at := slices.IndexFunc(status.Attention, func(item Item) bool { return item.At != nil && strings.EqualFold(item.ID(), strings.TrimSpace(id)) })
	if at < 0 {
		return fault.New(fault.NotFound, "the status lists nothing with that id; it may have passed, or been dismissed already")
	}
	item := status.Attention[at]
	return r.core.Transact(ctx, caller, func(tx *core.Tx) error {
		return tx.Audit(core.Event{Action: dismissal, ResourceType: "attention", ResourceID: item.ID(), AgentID: item.AgentID, Details: models.AuditDetails{Reason: item.Message}})
	})
}

// dismissals is when each item was last dismissed, by its id.
type dismissals map[string]time.Time

func (r *Reader) readDismissals(ctx context.Context, caller core.Caller) (dismissals, error) {
	var events []models.AuditEvent
	err := caller.Own(r.core.Read(ctx)).Select("resource_id", "created_at").Where("action = ? AND created_at > ?", dismissal, r.core.Now().Add(-dismissalLife)).
		Order("created_at DESC").Limit(maxDismissals).Find(&events).Error
	found := dismissals{}
	for _, event := range slices.Backward(events) {
		found[event.ResourceID] = event.CreatedAt
	}
	return found, err
}

// undismissed drops the items whose event came before their dismissal.
func (r *Reader) undismissed(ctx context.Context, caller core.Caller, items []Item) ([]Item, error) {
	if len(items) == 0 {
		return nil, nil
	}
	dismissed, err := r.readDismissals(ctx, caller)
	return slices.DeleteFunc(items, func(item Item) bool { return item.At != nil && !item.At.After(dismissed[item.ID()]) }), err
}

// subjects names all that have been dismissed of one kind.
func (d dismissals) subjects(kind Kind) (subjects []string) {
	for id := range d {
		if subject, found := strings.CutPrefix(id, itemID(kind, "")); found {
			subjects = append(subjects, subject)
		}
	}
	return subjects
}
