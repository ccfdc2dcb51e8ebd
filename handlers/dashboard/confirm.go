package dashboard

import (
	"cmp"
	"maps"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/identity"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/views"
)

// A proof comes in one of these fields: the first from a form that asks for it at once, the others from the prompt.
const (
	passwordField = "password"
	typedField    = "confirmation"
	passkeyField  = "confirming_passkey"
)

// prove checks the proof that came with a form, and binds it to the form's other fields.
func (d *Dashboard) prove(c *fiber.Ctx) {
	sent := form(c)
	if sent == nil {
		return
	}
	action := maps.Clone(sent)
	for _, name := range []string{"csrf", passwordField, typedField, passkeyField} {
		action.Del(name)
	}
	confirmation := caller(c).Confirmation
	confirmation.Body, confirmation.Prompts = []byte(action.Encode()), CanPrompt(c)
	d.services.Auth.Prove(c.UserContext(), caller(c), identity.Proof{
		Passkey: sent.Get(passkeyField), Typed: secret.New(cmp.Or(sent.Get(typedField), sent.Get(passwordField))), FreshSignIn: secret.New(d.value(c, freshValue)),
	})
}

// CanPrompt reports whether the page will ask for a confirmation and send its action again.
// A form that has a field for the password shows the refusal like any other.
func CanPrompt(c *fiber.Ctx) bool {
	return fromHTMX(c) && (!form(c).Has(passwordField) || caller(c).ConfirmsWith() != models.TypedPassword)
}

// Prompt answers an action that needs a confirmation with the dialog that asks for one.
func (d *Dashboard) Prompt(c *fiber.Ctx, refused *core.Unconfirmed, detail string) (err error) {
	prompt := views.Prompt{Doing: refused.Doing, Site: d.services.Auth.Site, Enrols: refused.Enrols}
	if refused.Wrong {
		prompt.Problem = detail
	}
	if prompt.Passkey, err = d.services.Auth.ConfirmationOptions(c.UserContext(), caller(c), refused.Action); err != nil {
		return err
	}
	c.Set("X-Keyvend-Confirm", "true")
	return d.render(c, views.ConfirmDialog(prompt))
}
