package dashboard

import (
	"cmp"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/identity"
	"github.com/keyvend/keyvend/views"
)

func (d *Dashboard) Settings(c *fiber.Ctx) error {
	ctx := c.UserContext()
	who := caller(c)
	s := d.services
	var p views.SettingsPage
	var errs [7]error
	keys, err := s.APIKeys.List(ctx, who, core.Page{})
	p.Bankr, errs[0] = s.Partner.Get(ctx, who)
	p.Members, errs[1] = s.Members.List(ctx, who, pageOf(c, "members", rowsPerPage))
	p.Allowance, errs[3] = s.Oversight.Allowance(ctx, who)
	p.Expected, errs[4] = s.Oversight.Expected(ctx, who)
	p.KeyRefused, errs[5] = s.Partner.Refused(ctx, who.OrgID)
	if who.Is(models.RoleAdmin) {
		p.Invitations, errs[2] = s.Members.Invitations(ctx, who)
		p.Nodes, errs[6] = s.Nodes.List(ctx, who)
	}
	if err := cmp.Or(err, cmp.Or(errs[:]...)); err != nil {
		return err
	}
	p.APIKeys = keys.Items
	return d.page(c, views.Settings(p))
}

func (d *Dashboard) SetRole(c *fiber.Ctx) error {
	e := editsOf(c)
	if !e.changed("role") {
		return d.done(c, nil, "No other role was chosen, so nothing is changed.")
	}
	_, err := d.services.Members.SetRole(c.UserContext(), caller(c), c.Params("member"), models.Role(e.sent.Get("role")), shownFields(c))
	return d.done(c, err, "The role is saved.")
}

func (d *Dashboard) RemoveMember(c *fiber.Ctx) error {
	// Read first, since admins can remove themselves.
	fleet, err := d.services.Nodes.List(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	if err := d.services.Members.Remove(c.UserContext(), caller(c), c.Params("member")); err != nil {
		return err
	}
	if theirs := fleet.RegisteredBy(c.Params("member")); len(theirs) > 0 {
		return d.result(c, views.Caution("The member is removed. "+views.NodesLeftBehind(theirs)))
	}
	return d.result(c, views.Done("The member is removed."))
}

func (d *Dashboard) Invite(c *fiber.Ctx) error {
	invitation, link, err := d.services.Members.Invite(c.UserContext(), caller(c), identity.InvitationInput{Role: models.Role(form(c).Get("role")), Label: form(c).Get("label")})
	if err != nil {
		return err
	}
	return d.result(c, views.ShownOnce(views.Listed(invitation.ID), "Invitation link", link.Reveal(), "It works once, for 7 days, for whoever has it. It cannot be shown again."))
}

func (d *Dashboard) WithdrawInvitation(c *fiber.Ctx) error {
	return d.done(c, d.services.Members.WithdrawInvitation(c.UserContext(), caller(c), c.Params("invitation")), "The invitation is withdrawn.")
}

func (d *Dashboard) CreateAPIKey(c *fiber.Ctx) error {
	until, err := d.deadline(c)
	if err != nil {
		return err
	}
	row, key, err := d.services.APIKeys.Create(c.UserContext(), caller(c), identity.APIKeyInput{Name: form(c).Get("name"), ExpiresAt: until})
	if err != nil {
		return err
	}
	return d.result(c, views.NewAPIKey(row, key.Reveal()))
}

func (d *Dashboard) DeleteAPIKey(c *fiber.Ctx) error {
	return d.done(c, d.services.APIKeys.Delete(c.UserContext(), caller(c), c.Params("key")), "The API key is deleted.")
}

func (d *Dashboard) OfferReset(c *fiber.Ctx) error {
	link, err := d.services.Members.OfferReset(c.UserContext(), caller(c), c.Params("member"))
	if err != nil {
		return err
	}
	return d.result(c, views.ShownOnce("", "Password link for "+link.Email, link.URL.Reveal(),
		"It works once, for 24 hours, for whoever has it. Their second factors stay. It cannot be shown again."))
}
