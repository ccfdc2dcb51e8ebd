package dashboard

import (
	"bytes"
	"encoding/base64"
	"errors"
	"image/png"

	"github.com/gofiber/fiber/v2"
	"github.com/pquerna/otp"

	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/views"
)

const (
	accountPath = "/account"
	// enrolPath keeps its look once the factor is added, so that the recovery codes stay on the page.
	enrolPath = accountPath + "?required=true"
)

func (d *Dashboard) Account(c *fiber.Ctx) (err error) {
	ctx, who, s := c.UserContext(), caller(c), d.services
	enrolling := c.Query("required") != ""
	if who.MustEnrol() && !enrolling {
		return redirect(c, enrolPath)
	}
	p := views.AccountPage{Site: s.Auth.Site}
	me, err := s.Members.Me(ctx, who)
	if err != nil {
		return err
	}
	p.Linked = s.SSO.Linked(me)
	if p.Factors, err = s.Auth.Factors(ctx, who); err != nil {
		return err
	}
	if p.HasSSO, err = s.SSO.Serves(ctx, who.OrgID); err != nil {
		return err
	}
	if !enrolling {
		return d.page(c, views.YourAccount(p))
	}
	// The usual frame would tell of the organisation.
	return d.withMessages(c, views.Frame{Enrolling: true}, views.YourAccount(p))
}

func (d *Dashboard) BeginApp(c *fiber.Ctx) error {
	app, err := d.services.Auth.BeginApp(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	picture, err := qrCode(app.URI)
	if err != nil {
		return err
	}
	return d.render(c, views.NewApp(app.Secret.Reveal(), picture))
}

// qrCode returns a data: URL.
func qrCode(uri secret.Value) (string, error) {
	const pixels = 400
	key, err := otp.NewKeyFromURL(uri.Reveal())
	if err != nil {
		return "", errors.New("the app's address does not parse")
	}
	picture, err := key.Image(pixels, pixels)
	if err != nil {
		return "", err
	}
	var file bytes.Buffer
	err = png.Encode(&file, picture)
	return "data:image/png;base64," + base64.StdEncoding.EncodeToString(file.Bytes()), err
}

func (d *Dashboard) FinishApp(c *fiber.Ctx) error {
	codes, err := d.services.Auth.FinishApp(c.UserContext(), caller(c), formSecret(c, "code"))
	return d.showRecoveryCodes(c, "The app is added.", codes, err)
}

func (d *Dashboard) BeginPasskey(c *fiber.Ctx) error {
	options, err := d.services.Auth.BeginPasskey(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	return d.render(c, views.NewPasskey(options, form(c).Get("name")))
}

func (d *Dashboard) FinishPasskey(c *fiber.Ctx) error {
	codes, err := d.services.Auth.FinishPasskey(c.UserContext(), caller(c), form(c).Get("name"), form(c).Get("passkey"))
	return d.showRecoveryCodes(c, "The passkey is added.", codes, err)
}

func (d *Dashboard) RenewRecoveryCodes(c *fiber.Ctx) error {
	codes, err := d.services.Auth.RenewRecoveryCodes(c.UserContext(), caller(c))
	return d.showRecoveryCodes(c, "The earlier codes have ended.", codes, err)
}

func (d *Dashboard) showRecoveryCodes(c *fiber.Ctx, done string, codes []secret.Value, err error) error {
	if err != nil {
		return err
	}
	return d.result(c, views.RecoveryCodes(done, wire.Revealed(codes)))
}

func (d *Dashboard) RemoveFactor(c *fiber.Ctx) error {
	return d.done(c, d.services.Auth.RemoveFactor(c.UserContext(), caller(c), c.Params("factor")), "The factor is removed.")
}

func (d *Dashboard) SignOutElsewhere(c *fiber.Ctx) error {
	token, err := d.services.Auth.SignOutElsewhere(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	d.renew(c, token)
	return d.leave(c, nil, accountPath, "Your other sign-ins have ended. Your API keys keep working, so look through them too.")
}

func (d *Dashboard) ChangePassword(c *fiber.Ctx) error {
	token, invitations, err := d.services.Auth.ChangePassword(c.UserContext(), caller(c), formSecret(c, "current"), formSecret(c, "next"))
	if err != nil {
		return err
	}
	d.renew(c, token)
	if invitations > 0 {
		d.session(c).Values[warningValue] = "That also ended " + views.Count(invitations, "open invitation") + " of yours. Make a new link for anyone who still needs one."
	}
	return d.leave(c, nil, accountPath, "Your password is changed, and your other sign-ins have ended.")
}
