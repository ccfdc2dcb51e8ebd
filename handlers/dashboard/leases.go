package dashboard

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/leases"
	"github.com/keyvend/keyvend/views"
)

func formTTL(c *fiber.Ctx) (*int, error) {
	return request.Seconds("the lease's time", form(c).Get("ttl"))
}

func (d *Dashboard) Lease(c *fiber.Ctx) (err error) {
	in := leases.Request{WalletID: form(c).Get("wallet_id"), Budget: input.Dollars(form(c).Get("budget_usd"))}
	if in.TTLSeconds, err = formTTL(c); err != nil {
		return err
	}
	// An unticked box is not sent, so a form without the boxes must not be read
	// as one that unticked "read-only".
	if form(c).Has("permissions") {
		in.Permissions = leases.PermissionsRequest{LLMGatewayEnabled: ticked(c, "llm_gateway_enabled"), AgentAPIEnabled: ticked(c, "agent_api_enabled"), ReadOnly: ticked(c, "read_only")}
	}
	issued, err := d.services.Leases.Issue(c.UserContext(), caller(c), c.Params("agent"), in)
	if err != nil {
		return err
	}
	return d.result(c, views.LeasedKey(issued.Lease, issued.Key.Reveal()))
}

func (d *Dashboard) RenewLease(c *fiber.Ctx) error {
	ttl, err := formTTL(c)
	if err != nil {
		return err
	}
	lease, err := d.services.Leases.Renew(c.UserContext(), caller(c), c.Params("agent"), c.Params("lease"), ttl)
	if err != nil {
		return err
	}
	return d.result(c, views.Done("Lease "+views.ShortID(lease.ID)+" now ends at "+lease.ExpiresAt.Format("15:04:05 MST")+"."))
}

func (d *Dashboard) RevokeLease(c *fiber.Ctx) error {
	lease, err := d.services.Leases.Revoke(c.UserContext(), caller(c), c.Params("agent"), c.Params("lease"))
	if err != nil {
		return err
	}
	if lease.Status == models.LeaseRevoking {
		return d.result(c, views.Caution("Lease "+views.ShortID(lease.ID)+" has ended and Shroud refuses it, but Bankr has not confirmed that its key is dead. Keyvend keeps trying."))
	}
	return d.result(c, views.Done("Lease "+views.ShortID(lease.ID)+" is revoked, and its key is dead at Bankr."))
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
	return "Ended " + views.Count(count, "lease") + ". Their keys are being destroyed, and automatic leasing is off."
}
