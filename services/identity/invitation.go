package identity

import (
	"cmp"
	"context"
	"strings"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
)

// InvitationInput describes an invitation. Its role is viewer unless another is named.
type InvitationInput struct {
	Role  models.Role `json:"role"`
	Label string      `json:"label"`
}

// Invite returns a link with which one person can join, in that role.
func (m *Members) Invite(ctx context.Context, caller core.Caller, in InvitationInput) (invitation *models.Invitation, link secret.Value, err error) {
	if err := m.core.Require(ctx, caller, models.RoleAdmin, "invite people"); err != nil {
		return nil, link, err
	}
	label, err := input.Line("label", in.Label, input.MaxNameRunes)
	if err != nil {
		return nil, link, err
	}
	role, err := cleanRole(cmp.Or(in.Role, models.RoleViewer))
	if err != nil {
		return nil, link, err
	}
	if err := m.core.Require(ctx, caller, role, "invite an owner"); err != nil {
		return nil, link, err
	}
	err = m.core.Transact(ctx, caller, func(tx *core.Tx) error {
		open := caller.Own(tx.Model(&models.Invitation{})).Where("expires_at > ?", tx.Now)
		if err := lookup.AtMost(open, maxInvitations, "open invitations"); err != nil {
			return err
		}
		if err := roomForMember(tx, caller.OrgID); err != nil {
			return err
		}
		if role.AtLeast(models.RoleAdmin) {
			if err := access.GuardFunds(tx, "inviting an "+string(role)); err != nil {
				return err
			}
		}
		invitation, link, err = m.invite(tx, caller.OrgID, InvitationInput{role, label})
		if err != nil {
			return err
		}
		return tx.Audit(invitationEvent("invitation.created", invitation))
	})
	return invitation, link, err
}

func (m *Members) invite(tx *core.Tx, orgID string, in InvitationInput) (*models.Invitation, secret.Value, error) {
	token := keyring.NewKey("")
	invitation := &models.Invitation{
		ID: core.NewID(), OrgID: orgID, TokenHash: keyring.Fingerprint(token), Role: in.Role, Label: in.Label,
		CreatedBy: tx.Caller.ID, ExpiresAt: tx.Now.Add(invitationLife), CreatedAt: tx.Now,
	}
	return invitation, secret.New(m.auth.publicURL + "/join?token=" + token.Reveal()), tx.Create(invitation).Error
}

// Found makes an organisation with a name and no members, for the operator.
func (m *Members) Found(tx *core.Tx, name string) (*models.Organization, error) {
	org := &models.Organization{Name: name, FoldedName: strings.ToLower(name)}
	return org, found(tx, m.cascade, org, tx.Caller.ID)
}

// InviteFirstOwner replaces any earlier link. Once someone has joined it refuses, or the
// operator could walk into an organisation and read its secrets.
func (m *Members) InviteFirstOwner(tx *core.Tx, orgID string) (*models.Invitation, secret.Value, error) {
	// First, since this waits for anyone who is joining with one.
	if err := tx.Where("org_id = ?", orgID).Delete(&models.Invitation{}).Error; err != nil {
		return nil, secret.Value{}, err
	}
	joined, err := lookup.Exists(tx.Model(&models.User{}).Where("org_id = ?", orgID))
	if err != nil || joined {
		return nil, secret.Value{}, cmp.Or[error](err, fault.New(fault.Conflict, "that organisation has an owner already, and only its own admins can invite people"))
	}
	return m.invite(tx, orgID, InvitationInput{Role: models.RoleOwner})
}

// Invitations lists those not yet used or expired.
func (m *Members) Invitations(ctx context.Context, caller core.Caller) (open []models.Invitation, err error) {
	if err := m.core.Require(ctx, caller, models.RoleAdmin, "see invitations"); err != nil {
		return nil, err
	}
	err = caller.Own(m.core.Read(ctx)).Where("expires_at > ?", m.core.Now()).Order("created_at").Find(&open).Error
	return open, err
}

// WithdrawInvitation makes a link stop working.
func (m *Members) WithdrawInvitation(ctx context.Context, caller core.Caller, id string) error {
	if err := m.core.Require(ctx, caller, models.RoleAdmin, "withdraw invitations"); err != nil {
		return err
	}
	return m.core.Transact(ctx, caller, func(tx *core.Tx) error {
		invitation, err := lookup.ByID[models.Invitation](caller.Own(tx.Locked()), "invitation", id)
		if err != nil {
			return err
		}
		if err := tx.Delete(invitation).Error; err != nil {
			return err
		}
		return tx.Audit(invitationEvent("invitation.withdrawn", invitation))
	})
}

func roomForMember(tx *core.Tx, orgID string) error {
	return lookup.AtMost(tx.Model(&models.User{}).Where("org_id = ?", orgID), maxMembers, "members")
}

// dropLinks ends the invitations and resets that a person has made, and any reset of their own password.
func dropLinks(tx *core.Tx, user *models.User) error {
	return cmp.Or(
		tx.Where("created_by = ?", user.ID).Delete(&models.Invitation{}).Error,
		tx.Where("created_by = ? OR user_id = ?", user.ID, user.ID).Delete(&models.PasswordReset{}).Error)
}

func invitationEvent(action string, invitation *models.Invitation) core.Event {
	return core.Event{Action: action, ResourceType: "invitation", ResourceID: invitation.ID, Details: models.AuditDetails{Name: invitation.Label, Role: invitation.Role}}
}

// Invitation returns what a link invites to.
func (s *Signup) Invitation(ctx context.Context, token secret.Value) (*models.Invitation, error) {
	return s.openInvitation(s.core.Read(ctx), token)
}

func (s *Signup) openInvitation(query *gorm.DB, token secret.Value) (*models.Invitation, error) {
	invitation, err := lookup.One[models.Invitation](query.Where("token_hash = ? AND expires_at > ?", keyring.Fingerprint(input.Trimmed(token)), s.core.Now()))
	if err == nil && invitation == nil {
		return nil, fault.New(fault.NotFound, "this invitation has been used, withdrawn or has expired; ask for a new link")
	}
	return invitation, err
}

// Join uses up an invitation.
func (s *Signup) Join(ctx context.Context, token secret.Value, account Account, ip string) (Token, error) {
	// Checked first as well, so that a stranger cannot make the server hash.
	if _, err := s.Invitation(ctx, token); err != nil {
		return Token{}, err
	}
	return s.register(ctx, account, ip, "invitation", s.byInvitation(token))
}

func (s *Signup) byInvitation(token secret.Value) assignment {
	return func(tx *core.Tx, user *models.User) error {
		invitation, err := s.openInvitation(tx.Locked(), token)
		if err != nil {
			return err
		}
		org, err := lookup.Organization(tx.DB, invitation.OrgID)
		if err := cmp.Or(err, roomForMember(tx, invitation.OrgID)); err != nil {
			return err
		}
		if org.RequireSSO && user.SSOSubject == "" {
			return fault.New(fault.Forbidden, "this organisation requires single sign-on, so join with that, and not with a password")
		}
		user.OrgID, user.Role = invitation.OrgID, invitation.Role
		return tx.Delete(invitation).Error
	}
}

// RequiresSSO reports whether an invitation can be used only through single sign-on.
func (s *Signup) RequiresSSO(ctx context.Context, invitation *models.Invitation) (bool, error) {
	org, err := lookup.Organization(s.core.Read(ctx), invitation.OrgID)
	return org.RequireSSO, err
}
