package core

import (
	"context"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
)

// Caller is who is asking. Only identity makes one that may do anything.
// Its JSON is part of a sealed ticket, which servers of other releases read.
type Caller struct {
	Type  models.ActorType `json:"Type"`
	ID    string           `json:"ID"`
	OrgID string           `json:"OrgID"`
	// Name is an agent's name or a person's email.
	Name string      `json:"Name"`
	Role models.Role `json:"Role"`
	IP   string      `json:"IP"`
	// Part says what a caller of the system's type is, such as shroud_node.
	Part string `json:"Part"`
	Credential

	// The rest is only for a person.
	models.Means `json:"-"`
	Security     models.Security `json:"-"`
	// Confirmation is what came with this request.
	Confirmation *Confirmation `json:"-"`
}

// MustEnrol reports whether the caller may do nothing but add a second factor.
func (c Caller) MustEnrol() bool { return c.Security.RequireSecondFactor && !c.HasFactor() }

// Stopping is the package's Stopping for a person. An agent does not get the
// reserve, which it could use up with a loop.
func (c Caller) Stopping(ctx context.Context) context.Context {
	if c.IsAgent() {
		return ctx
	}
	return Stopping(ctx)
}

// Credential is what the caller proved itself with, and how far that reaches.
type Credential struct {
	// Scopes limits an agent to what its token was issued for.
	Scopes []string `json:"Scopes"`
	// OwnKey is set for an agent that sent its ocv_ key, and so has no token
	// whose scopes could be out of date.
	OwnKey       bool   `json:"OwnKey"`
	Generation   int    `json:"Generation"`
	TokenID      string `json:"TokenID"`
	APIKeyID     string `json:"APIKeyID"`
	ProxyLeaseID string `json:"ProxyLeaseID"`
	// Maker is set on a proxy token, unless it is from a version that recorded none.
	Maker     *models.Maker `json:"Maker"`
	ExpiresAt *time.Time    `json:"ExpiresAt"`
	// BySSO is set for a person who came through single sign-on.
	BySSO bool `json:"-"`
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
	return c.AuditRefusal(ctx, caller, refuseRole(caller, role, operation))
}

func refuseRole(caller Caller, needed models.Role, operation string) error {
	if needed == models.RoleMember {
		return Refuse(operation, "your role is %s, which changes nothing, so you may not %s; ask an admin", caller.Role, operation)
	}
	return Refuse(operation, "your role is %s, and only an %s may %s; ask one", caller.Role, needed, operation)
}
