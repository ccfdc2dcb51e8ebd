package api

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/bills"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/leases"
)

// Leases serves the lending of keys.
type Leases struct {
	Leases *leases.Leases
	Bills  *bills.Bills
}

func (h Leases) Issue(c *fiber.Ctx) error {
	in, err := decode[leases.Request](c)
	if err != nil {
		return err
	}
	in.IdempotencyKey = c.Get("Idempotency-Key")
	issued, err := h.Leases.Issue(c.UserContext(), caller(c), param(c, "agent"), in)
	if err != nil {
		return err
	}
	out := wire.IssuedLease(issued.Lease)
	out.APIKey = issued.Key.Reveal()
	if in.WithProxyToken {
		out.ProxyToken = &client.ProxyToken{Token: issued.ProxyToken.Reveal(), RenewableUntil: issued.RenewableUntil}
	}
	return created(c, issued.Repeated, out)
}

func (h Leases) List(c *fiber.Ctx) error {
	filter := leases.Filter(c.Query("status", string(leases.Active)))
	found, err := paged(c, func(page core.Page) (core.Listing[models.Lease], error) {
		return h.Leases.List(c.UserContext(), caller(c), param(c, "agent"), filter, page)
	})
	if err != nil {
		return err
	}
	list, err := wire.BilledLeases(c.UserContext(), h.Bills, caller(c), found)
	if err != nil {
		return err
	}
	return c.JSON(list)
}

func (h Leases) Revoke(c *fiber.Ctx) error {
	_, err := h.Leases.Revoke(c.UserContext(), caller(c), param(c, "agent"), param(c, "lease"))
	return noContent(c, err)
}

func (h Leases) Renew(c *fiber.Ctx) error {
	in, err := decode[struct {
		TTLSeconds *int `json:"ttl_seconds"`
	}](c)
	if err != nil {
		return err
	}
	lease, err := h.Leases.Renew(c.UserContext(), caller(c), param(c, "agent"), param(c, "lease"), in.TTLSeconds)
	if err != nil {
		return err
	}
	return c.JSON(wire.IssuedLease(lease))
}

func (h Leases) ProxyToken(c *fiber.Ctx) error {
	token, renewableUntil, err := h.Leases.ProxyToken(c.UserContext(), caller(c), param(c, "agent"), param(c, "lease"))
	if err != nil {
		return err
	}
	return c.JSON(client.ProxyToken{Token: token.Reveal(), RenewableUntil: renewableUntil})
}

func (h Leases) RevokeAll(c *fiber.Ctx) error {
	count, err := h.Leases.RevokeAll(c.UserContext(), caller(c), param(c, "agent"))
	if err != nil {
		return err
	}
	return c.JSON(client.Revoked{Revoked: count})
}

func (h Leases) RevokeEverything(c *fiber.Ctx) error {
	count, err := h.Leases.RevokeEverything(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	return c.JSON(client.Revoked{Revoked: count})
}
