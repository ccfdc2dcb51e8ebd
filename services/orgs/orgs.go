// Package orgs is what the operator does with the other organisations: making, listing and
// suspending them, and lending them wallets. It writes only through identity, pause, leases and partner.
package orgs

import (
	"context"
	"errors"
	"time"

	"gorm.io/gorm"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/identity"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/installation"
	"github.com/keyvend/keyvend/services/internal/access"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/leases/partner"
	"github.com/keyvend/keyvend/services/pause"
	"github.com/keyvend/keyvend/services/secret"
)

// maxNamed is how many organisations the operator may make, and stands in docs/reference/limits.md.
const maxNamed = 1000

// Orgs serves the owners of the operator's organisation.
type Orgs struct {
	core    *core.Core
	members *identity.Members
	pause   *pause.Pause
	partner *partner.Partner
}

// New makes the service.
func New(c *core.Core, members *identity.Members, switches *pause.Pause, bankr *partner.Partner) *Orgs {
	return &Orgs{c, members, switches, bankr}
}

// Manages reports whether a caller may use this service.
func (o *Orgs) Manages(ctx context.Context, caller core.Caller) (bool, error) {
	if !caller.Is(models.RoleOwner) {
		return false, nil
	}
	operator, err := installation.Operator(o.core.Read(ctx))
	return caller.OrgID == operator, err
}

func (o *Orgs) require(ctx context.Context, caller core.Caller) error {
	const operation = "manage organisations"
	if manages, err := o.Manages(ctx, caller); err != nil || manages {
		return err
	}
	return o.core.AuditRefusal(ctx, caller, core.Refuse(operation, "only an owner of the operator's organisation may %s", operation))
}

// Invited is an organisation with the link for its first owner, which cannot be shown again.
type Invited struct {
	Summary
	Link      secret.Value
	ExpiresAt time.Time
}

// Create makes an organisation with no members.
func (o *Orgs) Create(ctx context.Context, caller core.Caller, name string) (invited Invited, err error) {
	if err := o.require(ctx, caller); err != nil {
		return invited, err
	}
	if name, err = input.Name("name", name); err != nil {
		return invited, err
	}
	err = o.core.Transact(ctx, caller, func(tx *core.Tx) error {
		if err := lookup.AtMost(tx.Model(&models.Organization{}).Where("folded_name <> ''"), maxNamed, "organisations"); err != nil {
			return err
		}
		org, err := o.members.Found(tx, name)
		if errors.Is(err, gorm.ErrDuplicatedKey) {
			return fault.New(fault.Conflict, "an organisation named %q exists already; choose another name", name)
		} else if err != nil {
			return err
		}
		invited, err = o.invite(tx, org, "org.created")
		return err
	})
	return invited, err
}

// InviteOwner makes a new link for an organisation that nobody has joined yet.
func (o *Orgs) InviteOwner(ctx context.Context, caller core.Caller, id string) (invited Invited, err error) {
	summary, err := o.change(ctx, caller, id, func(tx *core.Tx, org *models.Organization) (err error) {
		invited, err = o.invite(tx, org, "org.owner_invited")
		return err
	})
	invited.Summary = summary
	return invited, err
}

func (o *Orgs) invite(tx *core.Tx, org *models.Organization, action string) (Invited, error) {
	if err := access.GuardFunds(tx, "inviting an organisation's owner"); err != nil {
		return Invited{}, err
	}
	invitation, link, err := o.members.InviteFirstOwner(tx, org.ID)
	if err != nil {
		return Invited{}, err
	}
	return Invited{Summary{Organization: *org}, link, invitation.ExpiresAt}, audit(tx, action, org, models.AuditDetails{})
}

// Suspend is a pause that the organisation's own admins cannot lift.
func (o *Orgs) Suspend(ctx context.Context, caller core.Caller, id, reason string) (Summary, error) {
	return o.change(caller.Stopping(ctx), caller, id, func(tx *core.Tx, org *models.Organization) error {
		reason, err := input.Line("reason", reason, input.MaxNoteRunes)
		if err != nil || org.Suspended() {
			return err
		}
		ended, err := o.pause.Suspend(tx, org, reason)
		if err != nil {
			return err
		}
		return audit(tx, "org.suspended", org, models.AuditDetails{Reason: reason, Count: ended})
	})
}

// Resume lifts a suspension. It leaves in place a newer one than the one seen.
func (o *Orgs) Resume(ctx context.Context, caller core.Caller, id string, seen input.Seen) (Summary, error) {
	return o.change(ctx, caller, id, func(tx *core.Tx, org *models.Organization) error {
		if !org.Suspended() {
			return nil
		}
		suspendedAgain := fault.Textf("it has been suspended again since this page was shown; look at why, and resume again if you still mean to")
		if err := seen.CheckVersion(models.Version(org.SuspendedAt), suspendedAgain); err != nil {
			return err
		}
		if err := access.GuardFunds(tx, "lifting a suspension"); err != nil {
			return err
		}
		if err := o.pause.Lift(tx, org); err != nil {
			return err
		}
		return audit(tx, "org.suspension_lifted", org, models.AuditDetails{})
	})
}

// other finds any organisation but the caller's.
func other(query *gorm.DB, caller core.Caller, id string) (*models.Organization, error) {
	org, err := lookup.ByID[models.Organization](query, "organisation", id)
	if err == nil && org.ID == caller.OrgID {
		return nil, fault.New(fault.Invalid, "that is the operator's own organisation; name another")
	}
	return org, err
}

// change holds the other organisation's lock, and returns how it then stands.
func (o *Orgs) change(ctx context.Context, caller core.Caller, id string, change func(*core.Tx, *models.Organization) error) (Summary, error) {
	if err := o.require(ctx, caller); err != nil {
		return Summary{}, err
	}
	var org *models.Organization
	err := o.core.Transact(ctx, caller, func(tx *core.Tx) (err error) {
		if org, err = other(tx.Locked(), caller, id); err != nil {
			return err
		}
		return change(tx, org)
	})
	if err != nil {
		return Summary{}, err
	}
	return o.summary(ctx, caller, org)
}

// audit writes the event into the logs of both organisations.
func audit(tx *core.Tx, action string, org *models.Organization, details models.AuditDetails) error {
	details.Name = org.Name
	ours := core.Event{Action: action, ResourceType: "organization", ResourceID: org.ID, Details: details}
	theirs := ours
	theirs.OrgID = org.ID
	return tx.Audit(ours, theirs)
}
