package services

import (
	"context"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
)

// Caller is who is asking. Only Auth makes one that may do anything.
type Caller struct {
	Type  models.ActorType
	ID    string
	OrgID string
	// Name is an agent's name or a person's email.
	Name string
	Role models.Role
	IP   string

	// scopes limits an agent to what its token was issued for.
	scopes []string
	// ownKey is set for an agent that sent its ocv_ key, and so has no token
	// whose scopes could be out of date.
	ownKey       bool
	generation   int
	tokenID      string
	apiKeyID     string
	proxyLeaseID string
	expiresAt    *time.Time
}

// system is the caller of background work.
var system = Caller{Type: models.ActorSystem, ID: "keyvend", Name: "Keyvend"}

// IsAgent reports whether the caller is an agent.
func (c Caller) IsAgent() bool { return c.Type == models.ActorAgent }

// Is reports whether the caller is a person with at least that role.
func (c Caller) Is(role models.Role) bool { return c.Type == models.ActorUser && c.Role.AtLeast(role) }

// own confines a query to the caller's organisation.
func (c Caller) own(query *gorm.DB) *gorm.DB { return query.Where("org_id = ?", c.OrgID) }

// require is the gate for what only people may do. The operation completes
// the sentence "you may not …".
func (c *core) require(ctx context.Context, caller Caller, role models.Role, operation string) error {
	switch {
	case caller.Is(role):
		return nil
	case caller.Type != models.ActorUser:
		return c.auditRefusal(ctx, caller, refuse(operation, "an agent may not %s; that takes a person's sign-in", operation))
	}
	return c.auditRefusal(ctx, caller, refuse(operation, "your role is %s, and only an %s may %s; ask one", caller.Role, role, operation))
}

// reachAgent is the gate for what a person may do to any agent of their
// organisation, and an agent to itself. The id "me" names a calling agent.
func reachAgent(query *gorm.DB, caller Caller, agentID, operation string) (*models.Agent, error) {
	if agentID == "me" {
		if !caller.IsAgent() {
			return nil, refuse(operation, `"me" names the calling agent, and you are a person; use the agent's id`)
		}
		agentID = caller.ID
	}
	agent, err := findByID[models.Agent](caller.own(query), "agent", agentID)
	if err == nil && caller.IsAgent() && agent.ID != caller.ID {
		return nil, refuse(operation, "an agent may %s only for itself; use its own id, %s", operation, caller.ID)
	}
	return agent, err
}

// readAgent is reachAgent outside a transaction.
func (c *core) readAgent(ctx context.Context, caller Caller, agentID, operation string) (*models.Agent, error) {
	agent, err := reachAgent(c.db.Read(ctx), caller, agentID, operation)
	return agent, c.auditRefusal(ctx, caller, err)
}
