package spend

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"strings"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
)

// Each limit stands in docs/reference/limits.md.
const (
	maxBreakdownsEach = 8
	maxBreakdownRows  = 50_000
	breakdownWait     = 30 * time.Second
)

// Grouping is what the rows of a Breakdown stand for.
type Grouping string

const (
	ByAgent Grouping = "agent"
	ByModel Grouping = "model"
	ByDay   Grouping = "day"
)

// Groupings lists them all.
var Groupings = []Grouping{ByAgent, ByModel, ByDay}

// Query asks for a Breakdown, as it was typed. Left empty, it is this month's by agent.
type Query struct {
	From, To, By string
	// Month stands for both From and To.
	Month string
}

// Sum is some calls.
type Sum struct {
	Requests, Tokens int64
	Cost             models.Money
	// Unpriced counts the calls whose cost is missing from Cost.
	Unpriced int64
}

func (s *Sum) add(more Sum) {
	*s = Sum{s.Requests + more.Requests, s.Tokens + more.Tokens, s.Cost.Plus(more.Cost), s.Unpriced + more.Unpriced}
}

// Row is one agent, model or day.
type Row struct {
	// Key is an agent's id, a model's name or a date. It is empty for calls that named no model.
	Key       string
	AgentName string
	Deleted   bool
	// Rest is set on a last row that stands for all those beyond the limit.
	Rest bool
	Sum
}

// Breakdown is who or what spent an organisation's money. Its rows add up to its total.
type Breakdown struct {
	Period
	By Grouping
	// Rows has days in their order, and anything else dearest first. None is without calls or cost.
	Rows  []Row
	Total Sum
}

// Breakdown reaches back for good, and takes in deleted agents.
func (u *Usage) Breakdown(ctx context.Context, caller core.Caller, q Query) (b Breakdown, err error) {
	if err := u.core.Require(ctx, caller, models.RoleViewer, "see the organisation's spend"); err != nil {
		return b, err
	}
	if b.By, err = input.Choice("by", cmp.Or(Grouping(strings.TrimSpace(q.By)), ByAgent), Groupings...); err != nil {
		return b, err
	}
	if b.Period, err = q.period(u.core.Now()); err != nil {
		return b, err
	}
	if err := u.asked.Enter(caller.OrgID); err != nil {
		return b, err
	}
	defer u.asked.Leave(caller.OrgID)
	if err := u.awaitTurn(ctx); err != nil {
		return b, err
	}
	defer u.summing.Release(1)
	rows, err := sumsOf(u.core.Read(core.Allow(ctx, breakdownWait)), caller.OrgID, b.Period, b.By).Rows()
	if err != nil {
		return b, err
	}
	defer rows.Close()
	for rows.Next() {
		var row Row
		if err := rows.Scan(&row.Key, &row.AgentName, &row.Deleted, &row.Requests, &row.Tokens, &row.Cost, &row.Unpriced); err != nil {
			return b, err
		}
		b.add(row)
	}
	return b, rows.Err()
}

func (u *Usage) awaitTurn(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, breakdownWait)
	defer cancel()
	if u.summing.Acquire(ctx, 1) != nil {
		return fault.New(fault.Unavailable, "the server is busy with other reports of spend; try again in a minute")
	}
	return nil
}

func (b *Breakdown) add(row Row) {
	b.Total.add(row.Sum)
	switch {
	case len(b.Rows) < maxBreakdownRows:
		b.Rows = append(b.Rows, row)
	case len(b.Rows) == maxBreakdownRows:
		b.Rows = append(b.Rows, Row{Rest: true, Sum: row.Sum})
	default:
		b.Rows[maxBreakdownRows].add(row.Sum)
	}
}

// sumsOf reads both tables in one statement, so that no row can move between them meanwhile.
func sumsOf(db *gorm.DB, orgID string, p Period, by Grouping) *gorm.DB {
	dayOfHour := "substr(hour, 1, 10)"
	if db.Name() == "postgres" {
		dayOfHour = "to_char(hour AT TIME ZONE 'UTC', 'YYYY-MM-DD')"
	}
	const dearestFirst = "SUM(cost) DESC, SUM(requests) DESC, name, label"
	shape := map[Grouping]struct{ ofHour, ofDay, agent, order string }{
		ByAgent: {"CAST(owner.id AS text)", "CAST(owner.id AS text)", "owner.name AS name, owner.deleted AS deleted", dearestFirst},
		ByModel: {"model", "model", "'' AS name, FALSE AS deleted", dearestFirst},
		ByDay:   {dayOfHour, "day", "'' AS name, FALSE AS deleted", "label"},
	}[by]
	// In SQLite, CROSS JOIN keeps the organisation's agents first, and so reads no other's rows.
	const text = `WITH owner AS (
			SELECT id, name, FALSE AS deleted FROM agents WHERE org_id = @org
			UNION ALL SELECT id, name, TRUE FROM deleted_agents WHERE org_id = @org)
		SELECT label, name, deleted, CAST(SUM(requests) AS bigint), CAST(SUM(tokens) AS bigint), CAST(SUM(cost) AS bigint), CAST(SUM(unpriced) AS bigint) FROM (
			SELECT %[1]s AS label, %[3]s, requests, input_tokens + output_tokens + estimated_tokens AS tokens, cost, unpriced
				FROM owner CROSS JOIN usage_hours WHERE agent_id = owner.id AND hour >= @start AND hour < @end
			UNION ALL SELECT %[2]s, %[3]s, requests, tokens, cost, unpriced
				FROM owner CROSS JOIN usage_days WHERE agent_id = owner.id AND day >= @first AND day <= @last
		) AS used GROUP BY label, name, deleted ORDER BY %[4]s`
	return db.Raw(fmt.Sprintf(text, shape.ofHour, shape.ofDay, shape.agent, shape.order),
		sql.Named("org", orgID), sql.Named("start", p.From), sql.Named("end", p.To.Add(day)),
		sql.Named("first", p.From.Format(time.DateOnly)), sql.Named("last", p.To.Format(time.DateOnly)))
}
