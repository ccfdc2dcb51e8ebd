package identity

import (
	"context"
	"fmt"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/cascade"
	"github.com/keyvend/keyvend/services/internal/lookup"
)

// Members manages the people of an organisation.
type Members struct {
	core    *core.Core
	cascade *cascade.Cascade
	auth    *Auth
}

// NewMembers makes the service.
func NewMembers(auth *Auth, follow *cascade.Cascade) *Members {
	return &Members{auth.core, follow, auth}
}

func cleanRole(role models.Role) (models.Role, error) {
	return input.Choice("role", role, models.RoleOwner, models.RoleAdmin, models.RoleMember, models.RoleViewer)
}

func memberEvent(action string, user *models.User) core.Event {
	return core.Event{Action: action, OrgID: user.OrgID, ResourceType: "user", ResourceID: user.ID, Details: models.AuditDetails{Name: user.Email, Role: user.Role}}
}

// Me returns the calling person.
func (m *Members) Me(ctx context.Context, caller core.Caller) (*models.User, error) {
	if err := m.core.Require(ctx, caller, models.RoleViewer, "read a person's profile"); err != nil {
		return nil, err
	}
	return lookup.ByID[models.User](m.core.Read(ctx), "member", caller.ID)
}

// List returns the organisation's people, oldest first.
func (m *Members) List(ctx context.Context, caller core.Caller, page core.Page) (core.Listing[models.User], error) {
	if err := m.core.Require(ctx, caller, models.RoleViewer, "list members"); err != nil {
		return core.Listing[models.User]{}, err
	}
	return lookup.Page[models.User](caller.Own(m.core.Read(ctx)).Order("created_at, id"), page)
}

// SetRole changes a person's role.
func (m *Members) SetRole(ctx context.Context, caller core.Caller, id string, role models.Role, seen input.Seen) (user *models.User, err error) {
	const operation = "change roles"
	if err := m.core.Require(ctx, caller, models.RoleAdmin, operation); err != nil {
		return nil, err
	}
	if role, err = cleanRole(role); err != nil {
		return nil, err
	}
	err = m.core.Transact(ctx, caller, func(tx *core.Tx) error {
		user, err = lockMember(tx, id, role, operation)
		if err != nil || user.Role == role {
			return err
		}
		changes := []models.Change{{Field: "role", Old: string(user.Role), New: string(role)}}
		if err := seen.Check(changes); err != nil {
			return err
		}
		if err := m.moveTo(tx, user, role); err != nil {
			return err
		}
		changed := memberEvent("member.role_changed", user)
		changed.Details.Changes = changes
		return tx.Audit(changed)
	})
	return user, err
}

func (m *Members) moveTo(tx *core.Tx, user *models.User, role models.Role) error {
	demoted, isAdmin := !role.AtLeast(user.Role), role.AtLeast(models.RoleAdmin)
	if !demoted && isAdmin {
		if err := access.GuardFunds(tx, fmt.Sprintf("making %s an %s", user.Email, role)); err != nil {
			return err
		}
	}
	if err := tx.Model(user).Update("role", role).Error; err != nil || !demoted {
		return err
	}
	tx.Changed(user.ID)
	// A link must not hand out a role that its maker no longer could.
	if err := dropLinks(tx, user); err != nil || isAdmin {
		return err
	}
	return m.cascade.MemberDemoted.Run(tx, user)
}

// Remove ends a person's sign-ins, API keys, proxy tokens, policies and the leases they took.
func (m *Members) Remove(ctx context.Context, caller core.Caller, id string) error {
	ctx = caller.Stopping(ctx)
	const operation = "remove members"
	if err := m.core.Require(ctx, caller, models.RoleAdmin, operation); err != nil {
		return err
	}
	return m.core.Transact(ctx, caller, func(tx *core.Tx) error {
		user, err := lockMember(tx, id, "", operation)
		if err != nil {
			return err
		}
		if err := tx.Delete(user).Error; err != nil {
			return err
		}
		if err := m.cascade.MemberRemoved.Run(tx, user); err != nil {
			return err
		}
		tx.Changed(user.ID)
		return tx.Audit(memberEvent("member.removed", user))
	})
}

// lockMember returns a person who may be given the role next, or none.
func lockMember(tx *core.Tx, id string, next models.Role, operation string) (*models.User, error) {
	user, err := lookup.ByID[models.User](tx.Caller.Own(tx.Locked()), "member", id)
	if err != nil {
		return nil, err
	}
	if (user.Role == models.RoleOwner || next == models.RoleOwner) && !tx.Caller.Is(models.RoleOwner) {
		return nil, core.Refuse(operation, "only an owner may make, change or remove an owner; ask one")
	}
	if user.Role != models.RoleOwner || next == models.RoleOwner {
		return user, nil
	}
	// So that the last two owners cannot both step down at once. People are
	// locked before the organisation everywhere.
	if _, err := lookup.Organization(tx.Locked(), tx.Caller.OrgID); err != nil {
		return nil, err
	}
	another, err := lookup.Exists(tx.Caller.Own(tx.Model(&models.User{})).Where("role = ? AND id <> ?", models.RoleOwner, user.ID))
	if err == nil && !another {
		return nil, fault.New(fault.Conflict, "%s is the last owner; make someone else an owner first", user.Email)
	}
	return user, err
}
