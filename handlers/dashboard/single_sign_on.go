package dashboard

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/identity"
	"github.com/keyvend/keyvend/services/identity/sso"
	"github.com/keyvend/keyvend/services/secret"
)

// maxNextBytes keeps the cookie within what browsers store.
const maxNextBytes = 400

// depart sends the browser to the provider, to come back to next.
func (d *Dashboard) depart(c *fiber.Ctx, next string, departure identity.Departure, err error) error {
	if err != nil {
		return err
	}
	if len(next) > maxNextBytes {
		next = "/"
	}
	values := d.session(c).Values
	values[visitValue], values[nextValue] = departure.Visit.Reveal(), next
	delete(values, freshValue)
	if err := d.save(c); err != nil {
		return err
	}
	return redirect(c, departure.URL)
}

func (d *Dashboard) BeginSSO(c *fiber.Ctx) error {
	departure, err := d.services.SSO.BeginSignIn(c.UserContext(), linkToken(c))
	return d.depart(c, c.Query("next"), departure, err)
}

func (d *Dashboard) LinkSSO(c *fiber.Ctx) error {
	departure, err := d.services.SSO.BeginLink(c.UserContext(), caller(c))
	return d.depart(c, accountPath, departure, err)
}

func (d *Dashboard) BeginFreshSignIn(c *fiber.Ctx) error {
	departure, err := d.services.SSO.BeginFreshSignIn(c.UserContext(), caller(c))
	return d.depart(c, accountPath, departure, err)
}

func (d *Dashboard) UnlinkSSO(c *fiber.Ctx) error {
	return d.done(c, d.services.SSO.Unlink(c.UserContext(), caller(c)), "Your account was unlinked.")
}

func (d *Dashboard) FinishSSO(c *fiber.Ctx) error {
	person, err := d.personOf(c)
	if err != nil && !fault.Is(err, fault.Unauthenticated) {
		return err
	}
	back := sso.Return{State: c.Query("state"), Error: c.Query("error"), Code: secret.New(c.Query("code"))}
	arrival, err := d.services.SSO.Finish(c.UserContext(), person, secret.New(d.value(c, visitValue)), back, request.IP(c))
	if err != nil {
		return err
	}
	next, values := safeNext(d.value(c, nextValue)), d.session(c).Values
	delete(values, visitValue)
	delete(values, nextValue)
	switch arrival.Errand {
	case identity.ToLink:
		d.renew(c, arrival.Token)
		return d.leave(c, nil, next, "Your account is linked, and you are now signed in through single sign-on.")
	case identity.ToEnrol:
		values[freshValue] = arrival.FreshSignIn.Reveal()
		return d.leave(c, nil, next, "The provider has confirmed you. Add your passkey or your app now, within a few minutes.")
	case identity.ToSignIn:
	}
	if err := d.restart(c, arrival.Token.Value); err != nil {
		return err
	}
	return redirect(c, next)
}
