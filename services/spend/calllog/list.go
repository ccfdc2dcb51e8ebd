package calllog

import (
	"cmp"
	"context"
	"strings"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// Filter narrows the log. An empty field narrows nothing.
type Filter struct {
	AgentID string
	Action  models.CallAction
	// Outcome is ok or failed.
	Outcome string
	// Model is part of a name, in any letter case.
	Model string
	// From and To are as in lookup.Between.
	From, To string
}

// Event is a call with its agent's name.
type Event struct {
	models.CallEvent
	AgentName    string
	AgentDeleted bool
}

const withAgent = `call_events.*, NOT EXISTS (SELECT 1 FROM agents WHERE id = agent_id) AS agent_deleted,
	COALESCE((SELECT name FROM agents WHERE id = agent_id), (SELECT name FROM deleted_agents WHERE id = agent_id), '') AS agent_name`

// List returns calls, newest first: the organisation's to a person, and an agent's own to it.
func (l *Log) List(ctx context.Context, caller core.Caller, filter Filter, page core.Page) (found core.Listing[Event], err error) {
	const order = "created_at DESC, id DESC"
	parts, err := l.matching(ctx, caller, filter)
	if err != nil {
		return found, err
	}
	query := parts[0]
	if len(parts) > 1 {
		for i := range parts {
			parts[i] = parts[i].Select("id, created_at")
		}
		db := l.core.Read(ctx)
		query = db.Table("call_events").Where("id IN (?)", lookup.Merged(db, parts, order, page))
	}
	return lookup.Page[Event](query.Select(withAgent).Order(order), page)
}

// Count is how many events List has in all.
func (l *Log) Count(ctx context.Context, caller core.Caller, filter Filter) (total int64, err error) {
	parts, err := l.matching(ctx, caller, filter)
	if err != nil {
		return 0, err
	}
	for _, part := range parts {
		var count int64
		if err := part.Count(&count).Error; err != nil {
			return 0, err
		}
		total += count
	}
	return total, nil
}

// matching returns queries that together select the filter's calls, each once.
func (l *Log) matching(ctx context.Context, caller core.Caller, filter Filter) ([]*gorm.DB, error) {
	query, err := l.ofAnyModel(ctx, caller, filter)
	if err != nil {
		return nil, err
	}
	model, err := input.Line("model", filter.Model, input.MaxNameRunes)
	switch {
	case err != nil:
		return nil, err
	case model == "":
		return []*gorm.DB{query}, nil
	case caller.IsAgent() || strings.TrimSpace(filter.AgentID) != "":
		// One agent's log has a bound of its own.
		return []*gorm.DB{query.Where(modelMatches, containing(model))}, nil
	}
	return l.byModel(ctx, query, caller.OrgID, model)
}

func (l *Log) ofAnyModel(ctx context.Context, caller core.Caller, filter Filter) (query *gorm.DB, err error) {
	if query, err = lookup.Between(l.core.Read(ctx).Table("call_events"), filter.From, filter.To); err != nil {
		return nil, err
	}
	switch id := strings.TrimSpace(filter.AgentID); {
	case caller.IsAgent():
		agent, err := access.ReadAgent(ctx, l.core, caller, cmp.Or(id, caller.ID), "read the call log")
		if err != nil {
			return nil, err
		}
		query = query.Where("agent_id = ?", agent.ID)
	case id != "":
		// Not looked up: the calls of a deleted agent stay readable.
		if id, err = input.ID("agent_id", id); err != nil {
			return nil, err
		}
		// The cast keeps SQLite to the agent's index.
		query = query.Where("agent_id = ? AND CAST(org_id AS text) = ?", id, caller.OrgID)
	default:
		query = caller.Own(query)
	}
	if strings.TrimSpace(string(filter.Action)) != "" {
		// 1Claw also has warned, which nothing here is.
		if filter.Action, err = input.Choice("action", filter.Action, models.CallAllowed, models.CallBlocked, "warned"); err != nil {
			return nil, err
		}
		query = query.Where("action = ?", filter.Action)
	}
	if strings.TrimSpace(filter.Outcome) != "" {
		if filter.Outcome, err = input.Choice("outcome", filter.Outcome, "ok", "failed"); err != nil {
			return nil, err
		}
		query = query.Where("failed = ?", filter.Outcome == "failed")
	}
	return query, nil
}
