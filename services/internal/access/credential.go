package access

import (
	"cmp"
	"slices"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// ErrEnded is for a credential that was good once.
var ErrEnded error = fault.New(fault.Unauthenticated, "this token has been ended; sign in, or exchange the key, again")

// requirement is a row that must exist, or must not, for a credential to be valid.
type requirement struct {
	table, id string
	absent    bool
	// generation, if set, is the one that the row must have.
	generation *int
	// role, if set, is the least that the row must have.
	role models.Role
}

// requirementsOf is the rule by which a credential ends before its time. It
// gives the caller's own generation, if that counts, and what other tables must
// hold. OwnRow applies it to one caller, and AgentsOf to many.
func requirementsOf(caller *core.Caller) (ownGeneration *int, others []requirement) {
	// A password change ends a person's tokens and leaves their API keys.
	if caller.IsAgent() || caller.TokenID != "" {
		ownGeneration = &caller.Generation
	}
	notEnded := func(tokenID, apiKeyID string) {
		if tokenID != "" {
			others = append(others, requirement{table: "revoked_tokens", id: tokenID, absent: true})
		}
		if apiKeyID != "" {
			others = append(others, requirement{table: "api_keys", id: apiKeyID})
		}
	}
	notEnded(caller.TokenID, caller.APIKeyID)

	// A proxy token ends with the credential that asked for it.
	maker := caller.Maker
	if maker == nil {
		return ownGeneration, others
	}
	notEnded(maker.TokenID, maker.APIKeyID)
	if maker.UserID != "" {
		person := requirement{table: "users", id: maker.UserID, role: cmp.Or(maker.Role, models.RoleMember)}
		if maker.TokenID != "" {
			person.generation = &maker.Generation
		}
		others = append(others, person)
	}
	return ownGeneration, others
}

// OwnRow selects a caller's row, of users or of agents, unless its credential
// has been ended. It is one query, so that a transaction can lock the row with it.
func OwnRow(query *gorm.DB, caller core.Caller) *gorm.DB {
	query = query.Where("id = ?", caller.ID)
	ownGeneration, others := requirementsOf(&caller)
	if ownGeneration != nil {
		query = query.Where("generation = ?", *ownGeneration)
	}
	for _, r := range others {
		condition, args := "EXISTS (SELECT 1 FROM "+r.table+" WHERE id = ?", []any{r.id}
		if r.generation != nil {
			condition, args = condition+" AND generation = ?", append(args, *r.generation)
		}
		if r.role != "" {
			condition, args = condition+" AND role IN ?", append(args, r.role.AndAbove())
		}
		if r.absent {
			condition = "NOT " + condition
		}
		query = query.Where(condition+")", args...)
	}
	return query
}

// Self returns a calling agent's row, if its credential is still valid.
func Self(query *gorm.DB, caller core.Caller, now time.Time) (*models.Agent, error) {
	agent, err := lookup.One[models.Agent](OwnRow(query, caller))
	switch {
	case err != nil:
		return nil, err
	case agent == nil || models.Passed(caller.ExpiresAt, now):
		return nil, ErrEnded
	case !agent.Usable(now):
		return nil, Unusable(agent)
	}
	return agent, nil
}

// AgentsOf is OwnRow for many calling agents, at one query for each table. It
// gives nil for a credential that has been ended, and does not look at expiry.
func AgentsOf(db *gorm.DB, callers []*core.Caller) ([]*models.Agent, error) {
	agentIDs := make([]string, len(callers))
	var all []requirement
	for i, caller := range callers {
		agentIDs[i] = caller.ID
		_, others := requirementsOf(caller)
		all = append(all, others...)
	}
	rows, err := Among(db, "id", agentIDs, func(row models.Agent) string { return row.ID })
	if err != nil {
		return nil, err
	}
	found, err := readRequired(db, all)
	if err != nil {
		return nil, err
	}

	agents := make([]*models.Agent, len(callers))
	for i, caller := range callers {
		ownGeneration, others := requirementsOf(caller)
		own := rows[caller.ID]
		if own != nil && hasGeneration(own[0].Generation, ownGeneration) && !slices.ContainsFunc(others, found.violates) {
			agents[i] = &own[0]
		}
	}
	return agents, nil
}

func hasGeneration(actual int, wanted *int) bool { return wanted == nil || *wanted == actual }

type requiredRow struct {
	ID         string
	Generation int
	Role       models.Role
}

// requiredRows is by table and id.
type requiredRows map[string]map[string][]requiredRow

func readRequired(db *gorm.DB, requirements []requirement) (found requiredRows, err error) {
	ids := map[string][]string{}
	for _, r := range requirements {
		ids[r.table] = append(ids[r.table], r.id)
	}
	found = requiredRows{}
	for table := range ids {
		columns := []string{"id"}
		if table == "users" {
			columns = append(columns, "generation", "role")
		}
		found[table], err = Among(db.Table(table).Select(columns), "id", ids[table], func(row requiredRow) string { return row.ID })
		if err != nil {
			return nil, err
		}
	}
	return found, nil
}

func (found requiredRows) violates(r requirement) bool {
	rows := found[r.table][r.id]
	if r.absent {
		return rows != nil
	}
	return rows == nil || !hasGeneration(rows[0].Generation, r.generation) || !rows[0].Role.AtLeast(r.role)
}
