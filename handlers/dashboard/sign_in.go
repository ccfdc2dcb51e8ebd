package dashboard

import (
	"cmp"
	"errors"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/identity"
	"github.com/keyvend/keyvend/services/installation"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/views"
)

// FormError is an error together with the page that should show it, so that
// what was typed is not lost.
type FormError struct {
	error
	Show func(c *fiber.Ctx, detail string) error
}

func (e FormError) Unwrap() error { return e.error }

func linkToken(c *fiber.Ctx) secret.Value {
	return secret.New(cmp.Or(form(c).Get("token"), c.Query("token")))
}

// accountForm shows a form, or on a POST signs in whomever submit returns.
func (d *Dashboard) accountForm(c *fiber.Ctx, page views.AccountForm, submit func(identity.Account) (identity.Token, error)) error {
	page.Token = linkToken(c).Reveal()
	page.Next = safeNext(cmp.Or(form(c).Get("next"), c.Query("next")))
	page.Undone = form(c).Has("undone") || c.Query("undone") != ""
	page.ProtectFunds = c.Method() != fiber.MethodPost || form(c).Has("protect_funds")
	page.Site = d.services.Auth.Site
	if c.Method() != fiber.MethodPost {
		return d.render(c, views.Account(page))
	}
	page.Email, page.DisplayName = form(c).Get("email"), form(c).Get("display_name")
	token, err := submit(identity.Account{Email: page.Email, DisplayName: page.DisplayName, Password: formSecret(c, "password"), ProtectFunds: page.ProtectFunds})
	if err != nil {
		if !errors.Is(err, identity.ErrStepEnded) {
			page.SecondStep = form(c).Get("mfa_token")
		}
		return FormError{err, func(c *fiber.Ctx, detail string) error {
			page.Error = detail
			return d.render(c, views.Account(page))
		}}
	}
	if page.SecondStep = token.SecondStep.Reveal(); page.SecondStep != "" {
		return d.render(c, views.Account(page))
	}
	if err := d.restart(c, token.Value); err != nil {
		return err
	}
	if page.Undone {
		d.session(c).Values[warningValue] = views.UndoneAction + " Do it again now."
		if err := d.save(c); err != nil {
			return err
		}
	}
	return redirect(c, page.Next)
}

func (d *Dashboard) SignIn(c *fiber.Ctx) error {
	if needed, err := d.services.Signup.NeedsSetup(c.UserContext()); err != nil {
		return err
	} else if needed {
		return d.render(c, views.Problem("Not set up yet", "open the set-up link that `keyvend serve` printed when it started"))
	}
	page := views.AccountForm{Title: "Sign in", Action: "/login", Button: "Sign in", OfferSignup: d.config.OpenSignup, OfferSSO: d.services.SSO.Issuer() != ""}
	if c.Query("reset") != "" {
		page.Intro = "Your password is changed. Sign in with it."
	}
	return d.accountForm(c, page, func(a identity.Account) (identity.Token, error) {
		auth, ctx, ip := d.services.Auth, c.UserContext(), request.IP(c)
		switch {
		case form(c).Get("passkey") != "":
			return auth.SignInWithPasskey(ctx, form(c).Get("passkey"), d.browser(c), ip)
		case form(c).Has("mfa_token"):
			return auth.FinishSignIn(ctx, formSecret(c, "mfa_token"), formSecret(c, "code"), ip)
		}
		return auth.SignIn(ctx, a.Email, a.Password, ip)
	})
}

// browser names a session without giving its CSRF token away.
func (d *Dashboard) browser(c *fiber.Ctx) string {
	return keyring.HexDigest([]byte(d.value(c, csrfValue)))
}

// PasskeyOptions is fetched at the press of a button, so that a page which has stood open still works.
func (d *Dashboard) PasskeyOptions(c *fiber.Ctx) error {
	options, err := d.services.Auth.SignInOptions(d.browser(c))
	if err != nil {
		return err
	}
	return c.Type("json").SendString(options)
}

func (d *Dashboard) ResetPassword(c *fiber.Ctx) error {
	user, err := d.services.Auth.ResetFor(c.UserContext(), linkToken(c))
	if err != nil {
		return err
	}
	show := func(c *fiber.Ctx, problem string) error {
		return d.render(c, views.ResetPassword(user.Email, linkToken(c).Reveal(), problem))
	}
	if c.Method() != fiber.MethodPost {
		return show(c, "")
	}
	if err := d.services.Auth.UseReset(c.UserContext(), linkToken(c), formSecret(c, "password"), request.IP(c)); err != nil {
		return FormError{err, show}
	}
	return redirect(c, "/login?reset=done")
}

func (d *Dashboard) SetUp(c *fiber.Ctx) error {
	if err := d.services.Signup.CheckSetupToken(c.UserContext(), linkToken(c)); errors.Is(err, installation.ErrAlreadySetUp) {
		return redirect(c, "/login")
	} else if err != nil {
		return err
	}
	page := views.AccountForm{Title: "Set up Keyvend", Intro: "Create the first owner. This link then stops working.", Action: "/setup", Button: "Create owner", IsNew: true, Founds: true}
	return d.accountForm(c, page, func(a identity.Account) (identity.Token, error) {
		return d.services.Signup.SetUp(c.UserContext(), linkToken(c), a, request.IP(c))
	})
}

func (d *Dashboard) SignUp(c *fiber.Ctx) error {
	if !d.config.OpenSignup {
		return fault.New(fault.Forbidden, "sign-up is closed; ask an admin for an invitation")
	}
	page := views.AccountForm{Title: "Create an organisation", Intro: "You will be its owner, and bring your own Bankr partner key.", Action: "/signup", Button: "Create organisation", IsNew: true, Founds: true}
	return d.accountForm(c, page, func(a identity.Account) (identity.Token, error) {
		return d.services.Signup.SignUp(c.UserContext(), a, request.IP(c))
	})
}

func (d *Dashboard) Join(c *fiber.Ctx) error {
	invitation, err := d.services.Signup.Invitation(c.UserContext(), linkToken(c))
	if err != nil {
		return err
	}
	page := views.AccountForm{Title: "Join Keyvend", Intro: "You are invited with the role " + string(invitation.Role) + ".", Action: "/join", Button: "Join", IsNew: true}
	if page.OfferSSO, err = d.services.SSO.Serves(c.UserContext(), invitation.OrgID); err != nil {
		return err
	}
	if page.OnlySSO, err = d.services.Signup.RequiresSSO(c.UserContext(), invitation); err != nil {
		return err
	}
	return d.accountForm(c, page, func(a identity.Account) (identity.Token, error) {
		return d.services.Signup.Join(c.UserContext(), linkToken(c), a, request.IP(c))
	})
}

func (d *Dashboard) SignOut(c *fiber.Ctx) error {
	if err := d.services.Auth.SignOut(c.UserContext(), caller(c)); err != nil {
		return err
	}
	if err := d.restart(c, secret.Value{}); err != nil {
		return err
	}
	return redirect(c, "/login")
}

func (d *Dashboard) Device(c *fiber.Ctx) error {
	if c.Query("code") == "" {
		return d.render(c, views.Device(nil, ""))
	}
	login, err := d.services.Devices.Find(c.UserContext(), caller(c), c.Query("code"))
	if err != nil {
		return FormError{err, func(c *fiber.Ctx, detail string) error { return d.render(c, views.Device(nil, detail)) }}
	}
	return d.render(c, views.Device(login, ""))
}

func (d *Dashboard) DecideDevice(c *fiber.Ctx) error {
	confirm := form(c).Get("decision") == "confirm"
	text := "The command line was turned away."
	if confirm {
		text = "The command line is signed in. You can go back to your terminal."
	}
	return d.leave(c, d.services.Devices.Decide(c.UserContext(), caller(c), form(c).Get("code"), confirm), "/", text)
}
