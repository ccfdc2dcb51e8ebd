package dashboard

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/views"
)

const orgsPerPage = 10

func (d *Dashboard) Orgs(c *fiber.Ctx) error {
	found, err := d.services.Orgs.List(c.UserContext(), caller(c), pageOf(c, "page", orgsPerPage))
	if err != nil {
		return err
	}
	return d.page(c, views.Orgs(found))
}

func (d *Dashboard) CreateOrg(c *fiber.Ctx) error {
	invited, err := d.services.Orgs.Create(c.UserContext(), caller(c), form(c).Get("name"))
	if err != nil {
		return err
	}
	return d.result(c, views.OwnerInvitation(invited))
}

func (d *Dashboard) InviteOrgOwner(c *fiber.Ctx) error {
	invited, err := d.services.Orgs.InviteOwner(c.UserContext(), caller(c), c.Params("org"))
	if err != nil {
		return err
	}
	return d.result(c, views.OwnerInvitation(invited))
}

func (d *Dashboard) SuspendOrg(c *fiber.Ctx) error {
	org, err := d.services.Orgs.Suspend(c.UserContext(), caller(c), c.Params("org"), form(c).Get("reason"))
	return d.doneWhile(c, err, views.SuspensionIs(org), org.Title()+" is suspended, and its leases have ended.")
}

func (d *Dashboard) ResumeOrg(c *fiber.Ctx) error {
	org, err := d.services.Orgs.Resume(c.UserContext(), caller(c), c.Params("org"), seenByButton(c))
	text := org.Title() + " is no longer suspended."
	if org.Paused() {
		text += " Its own pause stays until one of its admins resumes."
	}
	return d.doneWhile(c, err, views.SuspensionIs(org), text)
}

func (d *Dashboard) LendWallet(c *fiber.Ctx) error {
	org, err := d.services.Orgs.Lend(c.UserContext(), caller(c), c.Params("org"), form(c).Get("wallet_id"))
	return d.done(c, err, "The wallet was lent to "+org.Title()+".")
}

func (d *Dashboard) LendNewWallet(c *fiber.Ctx) error {
	org, err := d.services.Orgs.LendNew(c.UserContext(), caller(c), c.Params("org"))
	return d.done(c, err, "A new wallet was lent to "+org.Title()+". It is empty until someone funds it.")
}

func (d *Dashboard) TakeWalletBack(c *fiber.Ctx) error {
	org, err := d.services.Orgs.TakeBack(c.UserContext(), caller(c), c.Params("org"), c.Params("wallet"))
	return d.done(c, err, "The wallet was taken back from "+org.Title()+", and its leases have ended.")
}
