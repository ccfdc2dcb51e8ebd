package web

import (
	"cmp"
	"context"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/identity"
	"github.com/keyvend/keyvend/services/limit"
	"github.com/keyvend/keyvend/services/secret"
)

// An address has a count of its own for each of these, so that a stranger or a
// broken agent behind it shuts nobody out of them.
const (
	toSignIn  = "sign-in"
	toJoin    = "join"
	toMonitor = "monitor"
)

// anyone admits a caller without a credential, limited by address.
func (a *app) anyone(c *fiber.Ctx) error { return a.next(c, request.IP(c)) }

// anyoneCome is anyone with the address's count for one purpose.
func (a *app) anyoneCome(purpose string) fiber.Handler {
	return func(c *fiber.Ctx) error { return a.next(c, purpose+" "+limit.Network(request.IP(c))) }
}

func (a *app) next(c *fiber.Ctx, payer string) error {
	if err := a.services.RateLimit.Take(payer); err != nil {
		return err
	}
	return c.Next()
}

// authenticated admits whomever identify accepts, limited by caller.
func (a *app) authenticated(identify func(context.Context, secret.Value, string) (core.Caller, error)) fiber.Handler {
	return func(c *fiber.Ctx) error {
		caller, err := identify(c.UserContext(), request.Credential(c), request.IP(c))
		if err != nil {
			return a.chargeRefusal(c, err)
		}
		request.SetCaller(c, caller)
		if err := a.services.RateLimit.Take(caller.ID); err != nil {
			return err
		}
		if proof := c.Get("X-Auth-Confirm"); proof != "" {
			a.services.Auth.Prove(c.UserContext(), request.Caller(c), identity.Proof{Typed: secret.New(proof)})
		}
		return c.Next()
	}
}

// exchanging is for a route whose credential is in the body. A good one is
// held to its caller's hourly ration, so only refusals are counted here.
func (a *app) exchanging(c *fiber.Ctx) error {
	err := c.Next()
	if err == nil || fault.Is(err, fault.RateLimited) {
		return err
	}
	return a.chargeRefusal(c, err)
}

// chargeRefusal has an agent pay whose credential is genuine, and otherwise the address.
func (a *app) chargeRefusal(c *fiber.Ctx, refusal error) error {
	payer := request.IP(c)
	if caller, known := core.Refused(refusal); known {
		payer = caller.ID
	}
	return cmp.Or(a.services.RateLimit.Take(payer), refusal)
}
