package payments

import (
	"context"
	"iter"
	"strings"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// Filter is a search as it was typed. An empty field matches everything.
type Filter struct {
	AgentID string
	// Outcome is one of models.Payment.State.
	Outcome string
	// Search is the id of a payment or of what allowed it, or part of its effect in words, its hash or its wallet.
	Search string
	// From and To are RFC 3339 times or dates, and both are inclusive.
	From, To string
}

// List returns matching payments, newest first.
func (p *Payments) List(ctx context.Context, caller core.Caller, filter Filter, page core.Page) (core.Listing[models.Payment], error) {
	query, err := p.search(ctx, caller, filter)
	if err != nil {
		return core.Listing[models.Payment]{}, err
	}
	found, err := lookup.Page[models.Payment](query, page)
	p.showStates(found.Items)
	return found, err
}

// Export is List for every match, a batch at a time. The result must be ranged over, once.
func (p *Payments) Export(ctx context.Context, caller core.Caller, filter Filter) (iter.Seq2[[]models.Payment, error], error) {
	batches, err := p.exporter.Export(ctx, caller, func(ctx context.Context) (*gorm.DB, error) { return p.search(ctx, caller, filter) })
	if err != nil {
		return nil, err
	}
	return func(yield func([]models.Payment, error) bool) {
		for batch, err := range batches {
			p.showStates(batch)
			if !yield(batch, err) {
				return
			}
		}
	}, nil
}

// showStates tells the writes that are under way from those whose outcome is unknown.
func (p *Payments) showStates(found []models.Payment) {
	for i := range found {
		found[i].Outcome = found[i].State(p.core.Now())
	}
}

func (p *Payments) search(ctx context.Context, caller core.Caller, filter Filter) (*gorm.DB, error) {
	if err := p.core.Require(ctx, caller, models.RoleViewer, "list payments"); err != nil {
		return nil, err
	}
	all := p.core.Read(ctx).Model(&models.Payment{})
	var query *gorm.DB
	if strings.TrimSpace(filter.AgentID) == "" {
		query = caller.Own(all)
	} else {
		id, err := input.ID("agent_id", filter.AgentID)
		if err != nil {
			return nil, err
		}
		// The cast keeps the database to the agent's index.
		query = all.Where("agent_id = ? AND CAST(org_id AS text) = ?", id, caller.OrgID)
	}
	if strings.TrimSpace(filter.Outcome) != "" {
		state, err := input.Choice("outcome", models.Outcome(filter.Outcome),
			models.OutcomeSucceeded, models.OutcomeFailed, models.OutcomeNotSent, models.OutcomeUnknown, models.OutcomeUnderWay)
		if err != nil {
			return nil, err
		}
		query = withState(query, state, p.core.Now())
	}
	text, err := input.Line("search", strings.ToLower(filter.Search), input.MaxEmailRunes)
	if err != nil {
		return nil, err
	}
	if id, notAnID := input.ID("search", text); notAnID == nil {
		query = query.Where("(id = ? OR approval_id = ? OR rule_id = ?)", id, id, id)
	} else if text != "" {
		query = query.Where(`lower(effect_text || ' ' || tx_hash || ' ' || wallet_id) LIKE ? ESCAPE '\'`, "%"+lookup.LikeEscaped(text)+"%")
	}
	return lookup.History(query, filter.From, filter.To)
}
