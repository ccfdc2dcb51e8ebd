package dashboard

import (
	"cmp"
	"slices"

	"github.com/a-h/templ"
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/services/audit"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/leases"
	"github.com/keyvend/keyvend/views"
)

const daysInCharts = 30

// AgentTab serves one tab, under the heading that all of them share.
func (d *Dashboard) AgentTab(tab func(*fiber.Ctx, views.AgentPage) (templ.Component, error)) fiber.Handler {
	return func(c *fiber.Ctx) (err error) {
		var p views.AgentPage
		if p.Agent, p.Ready, err = d.services.Overview.AgentReadiness(c.UserContext(), caller(c), c.Params("agent")); err != nil {
			return err
		}
		if p.Wallet, err = d.services.Wallets.Get(c.UserContext(), caller(c), p.Agent.ID); err != nil {
			return err
		}
		content, err := tab(c, p)
		if err != nil {
			return err
		}
		return d.page(c, content)
	}
}

func (d *Dashboard) AgentKeys(c *fiber.Ctx, agent views.AgentPage) (templ.Component, error) {
	ctx := c.UserContext()
	who := caller(c)
	s := d.services
	p := views.KeysPage{AgentPage: agent}
	var errs [7]error
	active, err := s.Leases.List(ctx, who, p.Agent.ID, leases.Active, core.Page{})
	p.Active = active.Items
	p.Access, errs[0] = s.Overview.AgentAccess(ctx, who, p.Agent.ID)
	p.Ended, errs[1] = s.Leases.List(ctx, who, p.Agent.ID, leases.Ended, pageOf(c, "ended", 5))
	p.LeaseUsage, errs[2] = d.leaseUsage(c, slices.Concat(p.Active, p.Ended.Items))
	p.Usage, errs[3] = s.Usage.Report(ctx, who, p.Agent.ID, daysInCharts)
	p.Spend, errs[4] = s.Budgets.Agent(ctx, who, p.Agent.ID)
	p.Waits, errs[5] = s.CallLog.RecentWaits(ctx, who, p.Agent.ID)
	p.Extensions, errs[6] = s.Leases.Extensions(ctx, who, p.Agent, p.Active)
	return views.AgentKeys(p), cmp.Or(err, cmp.Or(errs[:]...))
}

func (d *Dashboard) AgentSpend(c *fiber.Ctx, p views.AgentPage) (templ.Component, error) {
	budget, budgetErr := d.services.Budgets.Agent(c.UserContext(), caller(c), p.Agent.ID)
	usage, err := d.services.Usage.Report(c.UserContext(), caller(c), p.Agent.ID, daysInCharts)
	waits, waitsErr := d.services.CallLog.RecentWaits(c.UserContext(), caller(c), p.Agent.ID)
	return views.AgentSpend(p, budget, usage, waits), cmp.Or(budgetErr, err, waitsErr)
}

func (d *Dashboard) AgentCalls(c *fiber.Ctx, p views.AgentPage) (templ.Component, error) {
	log, err := d.callLog(c, p.Agent.ID)
	return views.AgentCalls(p, log), err
}

func (d *Dashboard) AgentAccess(c *fiber.Ctx, p views.AgentPage) (templ.Component, error) {
	access, err := d.services.Overview.AgentAccess(c.UserContext(), caller(c), p.Agent.ID)
	return views.AgentAccess(p, access), err
}

func (d *Dashboard) AgentActivity(c *fiber.Ctx, p views.AgentPage) (templ.Component, error) {
	events, err := d.services.Audit.List(c.UserContext(), caller(c), audit.Filter{AgentID: p.Agent.ID}, pageOf(c, "page", rowsPerPage))
	return views.AgentActivity(p, events), err
}

func (d *Dashboard) AgentSettings(c *fiber.Ctx, p views.AgentPage) (templ.Component, error) {
	vaults, err := d.services.Vaults.List(c.UserContext(), caller(c), core.Page{Limit: core.MaxPageSize})
	return views.AgentSettings(p, vaults.Items), err
}
