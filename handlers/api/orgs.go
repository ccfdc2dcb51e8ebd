package api

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/orgs"
)

// Orgs serves the operator's view of all organisations.
type Orgs struct{ Orgs *orgs.Orgs }

func sendOrg(c *fiber.Ctx, org orgs.Summary, err error) error {
	if err != nil {
		return err
	}
	return c.JSON(wire.Org(&org))
}

func sendInvited(c *fiber.Ctx, invited orgs.Invited, err error) error {
	if err != nil {
		return err
	}
	return c.Status(fiber.StatusCreated).JSON(client.InvitedOrg{Org: wire.Org(&invited.Summary), InvitationURL: invited.Link.Reveal(), InvitationExpiresAt: invited.ExpiresAt})
}

func (h Orgs) Create(c *fiber.Ctx) error {
	in, err := decode[struct {
		Name string `json:"name"`
	}](c)
	if err != nil {
		return err
	}
	invited, err := h.Orgs.Create(c.UserContext(), caller(c), in.Name)
	return sendInvited(c, invited, err)
}

func (h Orgs) List(c *fiber.Ctx) error {
	found, err := paged(c, func(page core.Page) (core.Listing[orgs.Summary], error) {
		return h.Orgs.List(c.UserContext(), caller(c), page)
	})
	if err != nil {
		return err
	}
	return c.JSON(client.OrgList{Orgs: wire.Each(found.Items, wire.Org), HasMore: found.More})
}

func (h Orgs) Get(c *fiber.Ctx) error {
	org, err := h.Orgs.Get(c.UserContext(), caller(c), param(c, "org"))
	return sendOrg(c, org, err)
}

func (h Orgs) InviteOwner(c *fiber.Ctx) error {
	invited, err := h.Orgs.InviteOwner(c.UserContext(), caller(c), param(c, "org"))
	return sendInvited(c, invited, err)
}

func (h Orgs) Suspend(c *fiber.Ctx) error {
	in, err := decode[reasoned](c)
	if err != nil {
		return err
	}
	org, err := h.Orgs.Suspend(c.UserContext(), caller(c), param(c, "org"), in.Reason)
	return sendOrg(c, org, err)
}

func (h Orgs) Resume(c *fiber.Ctx) error {
	org, err := h.Orgs.Resume(c.UserContext(), caller(c), param(c, "org"), nil)
	return sendOrg(c, org, err)
}

func (h Orgs) Lend(c *fiber.Ctx) error {
	org, err := h.Orgs.Lend(c.UserContext(), caller(c), param(c, "org"), param(c, "wallet"))
	return sendOrg(c, org, err)
}

// LendNew also takes a wallet's id, since ignoring one would make a wallet that nobody wanted.
func (h Orgs) LendNew(c *fiber.Ctx) error {
	in, err := decode[struct {
		WalletID *string `json:"wallet_id"`
	}](c)
	if err != nil {
		return err
	}
	var org orgs.Summary
	if in.WalletID != nil {
		org, err = h.Orgs.Lend(c.UserContext(), caller(c), param(c, "org"), *in.WalletID)
	} else {
		org, err = h.Orgs.LendNew(c.UserContext(), caller(c), param(c, "org"))
	}
	return sendOrg(c, org, err)
}

func (h Orgs) TakeBack(c *fiber.Ctx) error {
	org, err := h.Orgs.TakeBack(c.UserContext(), caller(c), param(c, "org"), param(c, "wallet"))
	return sendOrg(c, org, err)
}
