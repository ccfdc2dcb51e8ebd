package identity

import (
	"context"
	"strconv"

	"github.com/tidwall/gjson"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/installation"
	"github.com/keyvend/keyvend/services/internal/cascade"
	"github.com/keyvend/keyvend/services/internal/lookup"
	"github.com/keyvend/keyvend/services/notify"
)

// Security keeps what an organisation asks of its people.
type Security struct {
	core    *core.Core
	sso     *SSO
	cascade *cascade.Cascade
}

// NewSecurity makes the service.
func NewSecurity(s *SSO, follow *cascade.Cascade) *Security { return &Security{s.core, s, follow} }

// SecurityInput changes some settings. What is left out stays as it is.
type SecurityInput struct {
	ProtectFunds        *bool `json:"protect_funds"`
	RequireSecondFactor *bool `json:"require_second_factor"`
	RequireSSO          *bool `json:"require_sso"`
}

// RefuseUnenforced makes it an input.Restrictable, so that a misspelt setting does not pass for one that is on.
func (*SecurityInput) RefuseUnenforced(field string, value gjson.Result) error {
	if _, known := securityFields(models.Security{})[field]; known {
		return nil
	}
	return input.Unenforced(field, value, "protect*", "require*")
}

// SecurityState is the settings, and whom the stricter ones would stop.
type SecurityState struct {
	models.Security
	// HasSSO is set where the organisation has single sign-on.
	HasSSO bool
	// Both have the first emails, in order.
	WithoutFactor, WithoutSSO []string
}

// maxPeopleNamed stands in docs/reference/limits.md.
const maxPeopleNamed = 100

const manageSecurity = "see or change the security settings"

// Get is for owners.
func (s *Security) Get(ctx context.Context, caller core.Caller) (state SecurityState, err error) {
	if err := s.core.Require(ctx, caller, models.RoleOwner, manageSecurity); err != nil {
		return state, err
	}
	db := s.core.Read(ctx)
	org, err := lookup.Organization(db, caller.OrgID)
	if err != nil {
		return state, err
	}
	state.Security = org.Security
	emails := func(into *[]string, condition string, args ...any) error {
		return caller.Own(db.Model(&models.User{})).Where(condition, args...).Order("email").Limit(maxPeopleNamed).Pluck("email", into).Error
	}
	if err := emails(&state.WithoutFactor, "NOT EXISTS (SELECT 1 FROM factors WHERE user_id = users.id AND pending_until IS NULL)"); err != nil {
		return state, err
	}
	if state.HasSSO, err = s.sso.Serves(ctx, caller.OrgID); err != nil || !state.HasSSO {
		return state, err
	}
	return state, emails(&state.WithoutSSO, "sso_issuer <> ?", s.sso.Issuer())
}

// Set takes a confirmation to turn anything off.
func (s *Security) Set(ctx context.Context, caller core.Caller, in SecurityInput) error {
	if err := s.core.Require(ctx, caller, models.RoleOwner, manageSecurity); err != nil {
		return err
	}
	return s.core.Transact(ctx, caller, func(tx *core.Tx) error { return s.change(tx, caller.OrgID, in) })
}

// AllowPasswords stops requiring single sign-on. It is the operator's way back in while the provider is down.
func (s *Security) AllowPasswords(ctx context.Context) error {
	return s.core.Transact(ctx, core.System, func(tx *core.Tx) error {
		operator, err := installation.Operator(tx.DB)
		if err != nil || operator == "" {
			return err
		}
		return s.change(tx, operator, SecurityInput{RequireSSO: new(false)})
	})
}

func securityFields(s models.Security) models.Fields {
	return models.Fields{
		"protect_funds": strconv.FormatBool(s.ProtectFunds), "require_second_factor": strconv.FormatBool(s.RequireSecondFactor),
		"require_sso": strconv.FormatBool(s.RequireSSO),
	}
}

func (s *Security) change(tx *core.Tx, orgID string, in SecurityInput) error {
	org, err := lookup.Organization(tx.Locked(), orgID)
	if err != nil {
		return err
	}
	before := org.Security
	org.Security = models.Security{
		ProtectFunds:        input.Or(in.ProtectFunds, before.ProtectFunds),
		RequireSecondFactor: input.Or(in.RequireSecondFactor, before.RequireSecondFactor),
		RequireSSO:          input.Or(in.RequireSSO, before.RequireSSO),
	}
	changes := models.Changes(securityFields(before), securityFields(org.Security))
	if len(changes) == 0 {
		return nil
	}
	if org.RequireSSO && !before.RequireSSO && !tx.Caller.BySSO {
		return core.Refuse("require single sign-on", "only an owner who has signed in through single sign-on can require it, which shows that it works; sign in that way first")
	}
	for _, change := range changes {
		if change.New == "false" {
			if err := s.lower(tx, orgID, change.Field); err != nil {
				return err
			}
		}
	}
	if err := tx.Select("protect_funds", "require_second_factor", "require_sso").Updates(org).Error; err != nil {
		return err
	}
	tx.Changed(orgID)
	updated := core.Event{Action: "org.security_updated", OrgID: orgID, ResourceType: "organization", ResourceID: orgID, Details: models.AuditDetails{Changes: changes}}
	if err := tx.Audit(updated); err != nil || before.ProtectFunds || !org.ProtectFunds {
		return err
	}
	return s.cascade.FundsProtected.Run(tx, org)
}

// lower has a person confirm that a setting goes off, and tells the others.
func (s *Security) lower(tx *core.Tx, orgID, setting string) error {
	notice := notify.Message{Topic: notify.SecurityLowered, Change: setting}
	if tx.Caller.Type == models.ActorUser {
		if err := tx.Confirm("turning a security setting off"); err != nil {
			return err
		}
		notice.SubjectID = tx.Caller.ID
	}
	return s.sso.auth.notify.Send(tx, orgID, notice)
}

// DeclineProtection takes the offer of protect_funds off the Overview.
func (s *Security) DeclineProtection(ctx context.Context, caller core.Caller) error {
	if err := s.core.Require(ctx, caller, models.RoleOwner, manageSecurity); err != nil {
		return err
	}
	return s.core.Transact(ctx, caller, func(tx *core.Tx) error {
		marked := tx.Model(&models.Organization{}).Where("id = ? AND NOT protection_declined", caller.OrgID).Update("protection_declined", true)
		if marked.Error != nil || marked.RowsAffected == 0 {
			return marked.Error
		}
		return tx.Audit(core.Event{Action: "org.protection_declined", ResourceType: "organization", ResourceID: caller.OrgID})
	})
}

// OffersProtection reports whether the Overview should offer protect_funds to the caller.
func (s *Security) OffersProtection(ctx context.Context, caller core.Caller) (bool, error) {
	if !caller.Is(models.RoleAdmin) {
		return false, nil
	}
	return lookup.Exists(s.core.Read(ctx).Model(&models.Organization{}).Where("id = ? AND NOT protect_funds AND NOT protection_declined", caller.OrgID))
}
