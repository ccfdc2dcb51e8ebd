package overview

import (
	"context"
	"time"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/spend/calllog"
)

// unansweredRotations has, by id, when the keys of some agents were rotated from which no
// call has come since. A call with the old key names no agent, so silence is all that shows.
func (r *Reader) unansweredRotations(ctx context.Context, caller core.Caller, agentIDs []string) (map[string]*time.Time, error) {
	db := r.core.Read(ctx)
	// Further back, the call log could not tell.
	recent := caller.Own(db).Select("agent_id", "created_at").Where("action = 'agent.key_rotated' AND created_at > ?", r.core.Now().Add(-calllog.Retention))
	// The cast keeps SQLite from reading all of a busy agent's events.
	rotations, err := access.Among(recent.Order("created_at DESC"), "CAST(agent_id AS text)", agentIDs, func(e models.AuditEvent) string { return e.AgentID })
	if err != nil {
		return nil, err
	}
	unanswered := map[string]*time.Time{}
	for id, events := range rotations {
		rotatedAt := events[0].CreatedAt
		called, err := lookup.Exists(db.Model(&models.CallEvent{}).Where("agent_id = ? AND created_at > ?", id, rotatedAt))
		if err != nil {
			return nil, err
		}
		if !called {
			unanswered[id] = &rotatedAt
		}
	}
	return unanswered, nil
}

// NewAgent is one that has just been made.
type NewAgent struct {
	Agent *models.Agent
	Ready Readiness
	// Called is set once a call of its has worked.
	Called bool
}

// realCall leaves out a listing of the models, which proves little.
const realCall = "NOT failed AND (model <> '' OR route NOT LIKE '/v1/%')"

// NewAgents says how some agents that the caller has listed are getting on.
func (r *Reader) NewAgents(ctx context.Context, caller core.Caller, agents []models.Agent) (found []NewAgent, err error) {
	readiness, err := r.Readiness(ctx, caller, agents)
	if err != nil {
		return nil, err
	}
	for i := range agents {
		agent := NewAgent{Agent: &agents[i], Ready: readiness[agents[i].ID]}
		if agent.Called, err = lookup.Exists(r.core.Read(ctx).Model(&models.CallEvent{}).Where("agent_id = ? AND "+realCall, agent.Agent.ID)); err != nil {
			return nil, err
		}
		found = append(found, agent)
	}
	return found, nil
}
