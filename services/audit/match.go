package audit

import (
	"context"
	"encoding/json"
	"strings"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// matching applies all of a filter but its times.
func (a *Audit) matching(ctx context.Context, caller core.Caller, filter Filter) (*gorm.DB, error) {
	if err := a.core.Require(ctx, caller, models.RoleViewer, "read the audit log"); err != nil {
		return nil, err
	}
	db := a.core.Read(ctx)
	query, narrow := db.Model(&models.AuditEvent{}), false
	for _, match := range []struct{ column, value string }{
		{"action", filter.Action}, {"actor_id", filter.ActorID}, {"resource_id", filter.ResourceID}, {"agent_id", filter.AgentID},
	} {
		value, err := input.Line(match.column, match.value, input.MaxEmailRunes)
		if err != nil {
			return nil, err
		}
		value = strings.ToLower(value)
		_, notWhole := input.ID("", value)
		switch {
		case value == "":
		case match.column == "action" && (!strings.Contains(value, ".") || strings.TrimRight(value, ".*") != value):
			query = query.Where(`action LIKE ? ESCAPE '\'`, lookup.LikeEscaped(strings.TrimRight(value, "*"))+"%")
		case match.column == "action":
			query = query.Where("action = ?", value)
		case notWhole == nil:
			query, narrow = query.Where(match.column+" = ?", value), true
		default:
			deleted, err := access.DeletedAgents(db, caller)
			if err != nil {
				return nil, err
			}
			query = query.Where(named(db, caller, deleted, match.column, value))
		}
	}
	if narrow {
		// Spelt so that SQLite, which keeps no statistics, does not prefer the
		// organisation's index to the far narrower one.
		return query.Where("CAST(org_id AS text) = ?", caller.OrgID), nil
	}
	return caller.Own(query), nil
}

// named matches by the name that something has now, and by the one in the
// event, which is all that is left of what has been deleted.
func named(db *gorm.DB, caller core.Caller, deleted []models.Agent, column, text string) *gorm.DB {
	idsOf := func(table, condition string) *gorm.DB {
		return caller.Own(db.Table(table)).Select("CAST(id AS text)").Where(condition, text)
	}
	match := db.Where(column+" = ?", text).Or(column+" IN (?)", idsOf("agents", "folded_name = ?")).Or(column+" IN (?)", idsOf("users", "email = ?"))
	var deletedIDs []string
	for _, agent := range deleted {
		if agent.FoldedName == text {
			deletedIDs = append(deletedIDs, agent.ID)
		}
	}
	if deletedIDs != nil {
		match = match.Or(column+" IN ?", deletedIDs)
	}
	if input.MayStartID(text) {
		match = match.Or(column+" LIKE ?", text+"%")
	}
	if column == "actor_id" {
		return match.Or("lower(actor_name) = ?", text)
	}
	quoted, _ := json.Marshal(text) // a string always marshals
	// The name is the first of an event's details.
	return match.Or(column+" IN (?)", idsOf("vaults", "lower(name) = ?")).Or(column+` <> '' AND lower(details) LIKE ? ESCAPE '\'`, lookup.LikeEscaped(`{"name":`+string(quoted))+"%")
}
