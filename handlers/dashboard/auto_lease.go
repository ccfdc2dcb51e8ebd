package dashboard

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/views"
)

func (d *Dashboard) RestoreAutoLease(c *fiber.Ctx) error {
	ids, err := d.services.Agents.RestoreAutoLease(c.UserContext(), caller(c), seenByButton(c))
	return d.done(c, err, "Auto-lease was turned back on for "+views.Count(len(ids), "agent")+".")
}

func (d *Dashboard) KeepAutoLeaseOff(c *fiber.Ctx) error {
	_, err := d.services.Agents.KeepAutoLeaseOff(c.UserContext(), caller(c), seenByButton(c))
	return d.done(c, err, "Auto-lease was left off.")
}
