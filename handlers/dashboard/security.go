package dashboard

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/services/identity"
	"github.com/keyvend/keyvend/views"
)

func (d *Dashboard) Security(c *fiber.Ctx) error {
	state, err := d.services.Security.Get(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	return d.page(c, views.Security(state))
}

// SetSecurity takes the one setting that its button names.
func (d *Dashboard) SetSecurity(c *fiber.Ctx) error {
	in := identity.SecurityInput{
		ProtectFunds: formBool(c, "protect_funds"), RequireSecondFactor: formBool(c, "require_second_factor"), RequireSSO: formBool(c, "require_sso"),
	}
	return d.done(c, d.services.Security.Set(c.UserContext(), caller(c), in), "The setting was saved.")
}

func (d *Dashboard) DeclineProtection(c *fiber.Ctx) error {
	return d.done(c, d.services.Security.DeclineProtection(c.UserContext(), caller(c)), "Dismissed. The setting is under Settings, Security.")
}
