package dashboard

import (
	"cmp"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/views"
)

func (d *Dashboard) Overview(c *fiber.Ctx) error {
	ctx := c.UserContext()
	who := caller(c)
	s := d.services
	var p views.OverviewPage
	var errs [10]error
	p.Overview, errs[0] = s.Overview.Overview(ctx, who)
	p.Bankr, errs[1] = s.Partner.Get(ctx, who)
	p.Unconfirmed, errs[2] = s.Oversight.Unconfirmed(ctx, who, pageOf(c, "unconfirmed", 10))
	p.Suspects, errs[3] = s.Oversight.Suspects(ctx, who, pageOf(c, "suspects", rowsPerPage))
	p.Status, errs[4] = s.Overview.Status(ctx, who)
	p.Unreconciled, errs[5] = s.Oversight.Unreconciled(ctx, who, pageOf(c, "wallets", 10))
	p.LeaseUsage, errs[6] = d.leaseUsage(c, p.Live)
	p.Spend, errs[7] = s.Usage.OfOrg(ctx, who, daysInCharts)
	p.Foreign, errs[8] = s.Oversight.Foreign(ctx, who, pageOf(c, "foreign", rowsPerPage))
	p.OffersProtection, errs[9] = s.Security.OffersProtection(ctx, who)
	if err := cmp.Or(errs[:]...); err != nil {
		return err
	}
	return d.page(c, views.Overview(p))
}

func (d *Dashboard) HideChecklist(c *fiber.Ctx) error {
	return d.done(c, d.services.Overview.HideChecklist(c.UserContext(), caller(c)), "The checklist is hidden.")
}

func (d *Dashboard) Dismiss(c *fiber.Ctx) error {
	return d.done(c, d.services.Overview.Dismiss(c.UserContext(), caller(c), c.Query("id")), "Dismissed, in your name.")
}

func (d *Dashboard) RetryRevocation(c *fiber.Ctx) error {
	err := d.services.Oversight.Retry(c.UserContext(), caller(c), c.Params("lease"))
	return d.doneWhile(c, err, views.Listed(c.Params("lease")), "Bankr has been tried again. The lease stays listed until its key is confirmed dead.")
}

func (d *Dashboard) SettleLease(c *fiber.Ctx) error {
	return d.done(c, d.services.Oversight.Settle(c.UserContext(), caller(c), c.Params("lease"), ""), "The lease is settled, in your name.")
}

func (d *Dashboard) RevokeSuspect(c *fiber.Ctx) error {
	stray, err := d.services.Oversight.RevokeSuspect(c.UserContext(), caller(c), c.Params("suspect"))
	if err == nil && stray.Status != models.StrayRevoked {
		return d.result(c, views.CautionWhile(views.Listed(stray.ID), "Bankr has not confirmed it yet. Keyvend keeps trying."))
	}
	return d.done(c, err, "The key is dead at Bankr.")
}

func (d *Dashboard) DismissSuspect(c *fiber.Ctx) error {
	_, err := d.services.Oversight.DismissSuspect(c.UserContext(), caller(c), c.Params("suspect"))
	return d.done(c, err, "The key is left alone.")
}

func (d *Dashboard) ForgetWallet(c *fiber.Ctx) error {
	return d.done(c, d.services.Oversight.ForgetWallet(c.UserContext(), caller(c), c.Params("wallet")), "The wallet is no longer reported.")
}

func (d *Dashboard) RevokeForeignKeys(c *fiber.Ctx) error {
	count, err := d.services.Oversight.RevokeForeign(c.UserContext(), caller(c), c.Params("installation"))
	return d.done(c, err, "Began to revoke "+views.Count(count, "key")+". Any that Bankr does not confirm stays listed here.")
}

func (d *Dashboard) ExpectInstallation(c *fiber.Ctx) error {
	return d.done(c, d.services.Oversight.Expect(c.UserContext(), caller(c), c.Params("installation")), "Its keys are left alone. You can undo that in Settings.")
}

func (d *Dashboard) StopExpectingInstallation(c *fiber.Ctx) error {
	return d.done(c, d.services.Oversight.StopExpecting(c.UserContext(), caller(c), c.Params("installation")), "Its live keys will show on the Overview again.")
}
