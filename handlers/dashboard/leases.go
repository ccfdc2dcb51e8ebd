package dashboard

import (
	"cmp"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/leases"
	"github.com/keyvend/keyvend/views"
)

func (d *Dashboard) Lease(c *fiber.Ctx) (err error) {
	in := leases.Request{WalletID: form(c).Get("wallet_id")}
	if in.Budget, err = asBudget("budget_usd", form(c).Get("budget_usd")); err != nil {
		return err
	}
	if in.TTLSeconds, err = asSeconds("ttl_seconds", form(c).Get("ttl")); err != nil {
		return err
	}
	// An unticked box is not sent, so a form without the boxes must not be read
	// as one that unticked "read-only".
	if form(c).Has("permissions") {
		in.Permissions = leases.PermissionsRequest{
			LLMGatewayEnabled: ticked(c, "llm_gateway_enabled"), AgentAPIEnabled: ticked(c, "agent_api_enabled"),
			WalletAPIEnabled: ticked(c, "wallet_api_enabled"), ReadOnly: ticked(c, "read_only"),
		}
	}
	issued, err := d.services.Leases.Issue(c.UserContext(), caller(c), c.Params("agent"), in)
	if err != nil {
		return err
	}
	return d.result(c, views.LeasedKey(issued.Lease, issued.Key.Reveal()))
}

func (d *Dashboard) RenewLease(c *fiber.Ctx) error {
	// The end that the button named, so that a second press adds nothing.
	var until *time.Time
	if named, ok := input.Time(c.Query("until")); ok {
		until = new(named.UTC())
	}
	lease, err := d.services.Leases.Extend(c.UserContext(), caller(c), c.Params("agent"), c.Params("lease"), until)
	if err != nil {
		return err
	}
	return d.result(c, views.Renewed(lease))
}

func (d *Dashboard) RevokeLease(c *fiber.Ctx) error {
	lease, err := d.services.Leases.Revoke(c.UserContext(), caller(c), c.Params("agent"), c.Params("lease"))
	if err != nil {
		return err
	}
	var p views.AgentPage
	if p.Agent, p.Ready, err = d.services.Overview.AgentReadiness(c.UserContext(), caller(c), c.Params("agent")); err != nil {
		return err
	}
	return d.result(c, views.Revoked(lease, p))
}

func (d *Dashboard) leaseUsage(c *fiber.Ctx, listed []models.Lease) (map[string]views.LeaseUsage, error) {
	counts, countsErr := d.services.Usage.OfLeases(c.UserContext(), caller(c), listed)
	statements, err := d.services.Bills.OfLeases(c.UserContext(), caller(c), listed)
	usage := map[string]views.LeaseUsage{}
	for _, lease := range listed {
		usage[lease.ID] = views.LeaseUsage{UsageCounts: counts[lease.ID], Bill: statements[lease.ID]}
	}
	return usage, cmp.Or(countsErr, err)
}

func (d *Dashboard) LiveLeases(c *fiber.Ctx) error {
	live, err := d.services.Overview.LiveLeases(c.UserContext(), caller(c), pageOf(c, "page", rowsPerPage))
	if err != nil {
		return err
	}
	usage, err := d.leaseUsage(c, live.Items)
	if err != nil {
		return err
	}
	return d.page(c, views.LiveLeases(live, usage))
}

func (d *Dashboard) RevokeAll(c *fiber.Ctx) error {
	count, err := d.services.Leases.RevokeAll(c.UserContext(), caller(c), c.Params("agent"))
	return d.done(c, err, revokedText(count))
}

func (d *Dashboard) RevokeEverything(c *fiber.Ctx) error {
	count, err := d.services.Leases.RevokeEverything(c.UserContext(), caller(c))
	return d.done(c, err, revokedText(count))
}

func revokedText(count int) string {
	return "Ended " + views.Count(count, "lease") + ", and turned auto-lease off."
}
