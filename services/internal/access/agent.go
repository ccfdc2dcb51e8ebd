// Package access answers which agent a caller may reach, and what that agent's
// policies allow. It reads agents, policies, leases, organisations and what ends a
// credential, and writes nothing.
package access

import (
	"context"
	"fmt"
	"strings"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// Agent is the gate for what a person may do to any agent of their
// organisation, and an agent to itself. The id "me" names a calling agent.
func Agent(query *gorm.DB, caller core.Caller, agentID, operation string) (*models.Agent, error) {
	if agentID == "me" {
		if !caller.IsAgent() {
			return nil, core.Refuse(operation, `"me" names the calling agent, and you are a person; use the agent's id`)
		}
		agentID = caller.ID
	}
	agent, err := lookup.ByID[models.Agent](caller.Own(query), "agent", agentID)
	if err == nil && caller.IsAgent() && agent.ID != caller.ID {
		return nil, core.Refuse(operation, "an agent may %s only for itself; use its own id, %s", operation, caller.ID)
	}
	return agent, err
}

// ReadAgent is Agent outside a transaction.
func ReadAgent(ctx context.Context, c *core.Core, caller core.Caller, agentID, operation string) (*models.Agent, error) {
	agent, err := Agent(c.Read(ctx), caller, agentID, operation)
	return agent, c.AuditRefusal(ctx, caller, err)
}

// LockAgent puts everything that grants, uses or ends one agent's access in
// one order. The wait may have been long, so the clock is read again. An
// agent that locks itself is judged by the same query.
func LockAgent(tx *core.Tx, id, operation string) (*models.Agent, error) {
	if tx.Caller.IsAgent() && (id == "me" || strings.EqualFold(strings.TrimSpace(id), tx.Caller.ID)) {
		agent, err := Self(tx.Locked(), tx.Caller, tx.Now)
		if err == nil {
			tx.Judged()
		}
		tx.Tick()
		return agent, err
	}
	agent, err := Agent(tx.Locked(), tx.Caller, id, operation)
	tx.Tick()
	return agent, err
}

// WhyUnusable explains an agent that is not Usable.
func WhyUnusable(agent *models.Agent) string {
	if !agent.IsActive {
		return fmt.Sprintf("agent %q is deactivated; an admin can activate it", agent.Name)
	}
	return fmt.Sprintf("agent %q has expired; an admin can move its expires_at", agent.Name)
}

// Itself stands for an agent with its own key, to ask what it would be told.
func Itself(agent *models.Agent) core.Caller {
	return core.Caller{Type: models.ActorAgent, ID: agent.ID, OrgID: agent.OrgID, Name: agent.Name, Credential: core.Credential{OwnKey: true, Generation: agent.Generation}}
}

// Unusable is the refusal of an agent that is not Usable.
func Unusable(agent *models.Agent) *fault.Error {
	rule := "expires_at"
	if !agent.IsActive {
		rule = "is_active"
	}
	return fault.New(fault.Unauthenticated, "%s", WhyUnusable(agent)).Under(rule)
}
