package core

import (
	"context"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
)

// Caller is who is asking. Only identity makes one that may do anything.
type Caller struct {
	Type  models.ActorType
	ID    string
	OrgID string
	// Name is an agent's name or a person's email.
	Name string
	Role models.Role
	IP   string
	// Part says what a caller of the system's type is, such as shroud_node.
	Part string
	Credential
}

// Credential is what the caller proved itself with, and how far that reaches.
type Credential struct {
	// Scopes limits an agent to what its token was issued for.
	Scopes []string
	// OwnKey is set for an agent that sent its ocv_ key, and so has no token
	// whose scopes could be out of date.
	OwnKey       bool
	Generation   int
	TokenID      string
	APIKeyID     string
	ProxyLeaseID string
	// Maker is set on a proxy token, unless it is from a version that recorded none.
	Maker     *models.Maker
	ExpiresAt *time.Time
}

// System is the caller of background work.
var System = Caller{Type: models.ActorSystem, ID: "keyvend", Name: "Keyvend"}

// IsAgent reports whether the caller is an agent.
func (c Caller) IsAgent() bool { return c.Type == models.ActorAgent }

// Is reports whether the caller is a person with at least that role.
func (c Caller) Is(role models.Role) bool { return c.Type == models.ActorUser && c.Role.AtLeast(role) }

// Own confines a query to the caller's organisation.
func (c Caller) Own(query *gorm.DB) *gorm.DB { return query.Where("org_id = ?", c.OrgID) }

// Require is the gate for what only people may do. The operation completes
// the sentence "you may not …".
func (c *Core) Require(ctx context.Context, caller Caller, role models.Role, operation string) error {
	switch {
	case caller.Is(role):
		return nil
	case caller.Type != models.ActorUser:
		return c.AuditRefusal(ctx, caller, Refuse(operation, "an agent may not %s; that takes a person's sign-in", operation))
	}
	return c.AuditRefusal(ctx, caller, Refuse(operation, "your role is %s, and only an %s may %s; ask one", caller.Role, role, operation))
}
