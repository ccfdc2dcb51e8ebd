package services

import (
	"context"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
)

// Members manages the people of an organisation.
type Members struct{ *core }

func cleanRole(role models.Role) (models.Role, error) {
	return cleanChoice("role", role, models.RoleOwner, models.RoleAdmin, models.RoleMember)
}

func memberEvent(action string, user *models.User) event {
	return event{action: action, orgID: user.OrgID, resourceType: "user", resourceID: user.ID, details: models.AuditDetails{Name: user.Email, Role: user.Role}}
}

// Me returns the calling person.
func (m *Members) Me(ctx context.Context, caller Caller) (*models.User, error) {
	if err := m.require(ctx, caller, models.RoleMember, "read a person's profile"); err != nil {
		return nil, err
	}
	return findByID[models.User](m.db.Read(ctx), "member", caller.ID)
}

// List returns the organisation's people, oldest first.
func (m *Members) List(ctx context.Context, caller Caller, page Page) (Listing[models.User], error) {
	if err := m.require(ctx, caller, models.RoleMember, "list members"); err != nil {
		return Listing[models.User]{}, err
	}
	return list[models.User](caller.own(m.db.Read(ctx)).Order("created_at, id"), page)
}

// SetRole changes a person's role.
func (m *Members) SetRole(ctx context.Context, caller Caller, id string, role models.Role) (user *models.User, err error) {
	const operation = "change roles"
	if err := m.require(ctx, caller, models.RoleAdmin, operation); err != nil {
		return nil, err
	}
	if role, err = cleanRole(role); err != nil {
		return nil, err
	}
	err = m.transact(ctx, caller, func(tx *txn) error {
		if user, err = tx.lockMember(id, role, operation); err != nil || user.Role == role {
			return err
		}
		// A link must not hand out a role that its maker no longer could.
		if !role.AtLeast(user.Role) {
			if err := tx.Where("created_by = ?", user.ID).Delete(&models.Invitation{}).Error; err != nil {
				return err
			}
		}
		if err := tx.Model(user).Update("role", role).Error; err != nil {
			return err
		}
		return tx.audit(memberEvent("member.role_changed", user))
	})
	return user, err
}

// Remove ends a person's sign-ins, API keys, policies and the leases they took.
func (m *Members) Remove(ctx context.Context, caller Caller, id string) error {
	const operation = "remove members"
	if err := m.require(ctx, caller, models.RoleAdmin, operation); err != nil {
		return err
	}
	return m.transact(ctx, caller, func(tx *txn) error {
		user, err := tx.lockMember(id, "", operation)
		if err != nil {
			return err
		}
		if err := tx.Delete(user).Error; err != nil {
			return err
		}
		if err := tx.Where("principal_id = ?", user.ID).Delete(&models.Policy{}).Error; err != nil {
			return err
		}
		if _, err := tx.endLeasesWhere(models.EndMemberLeft, "taken_by_id = ?", user.ID); err != nil {
			return err
		}
		return tx.audit(memberEvent("member.removed", user))
	})
}

// lockMember returns a person who may be given the role next, or none. It
// locks the organisation, so that two owners cannot remove each other at once.
func (tx *txn) lockMember(id string, next models.Role, operation string) (*models.User, error) {
	if _, err := organization(tx.locked(), tx.caller.OrgID); err != nil {
		return nil, err
	}
	user, err := findByID[models.User](tx.caller.own(tx.locked()), "member", id)
	if err != nil {
		return nil, err
	}
	if (user.Role == models.RoleOwner || next == models.RoleOwner) && !tx.caller.Is(models.RoleOwner) {
		return nil, refuse(operation, "only an owner may make, change or remove an owner; ask one")
	}
	if user.Role != models.RoleOwner || next == models.RoleOwner {
		return user, nil
	}
	another, err := exists(tx.caller.own(tx.Model(&models.User{})).Where("role = ? AND id <> ?", models.RoleOwner, user.ID))
	if err == nil && !another {
		return nil, fault.New(fault.Conflict, "%s is the last owner; make someone else an owner first", user.Email)
	}
	return user, err
}
