package api

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/identity"
)

// Members serves an organisation's people.
type Members struct{ Members *identity.Members }

func (h Members) Me(c *fiber.Ctx) error {
	user, err := h.Members.Me(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	me := wire.Member(user)
	me.ConfirmsWith = string(caller(c).ConfirmsWith())
	return c.JSON(me)
}

func (h Members) List(c *fiber.Ctx) error {
	found, err := paged(c, func(page core.Page) (core.Listing[models.User], error) {
		return h.Members.List(c.UserContext(), caller(c), page)
	})
	if err != nil {
		return err
	}
	return c.JSON(struct {
		Members []client.Member `json:"members"`
		HasMore bool            `json:"has_more"`
	}{wire.Each(found.Items, wire.Member), found.More})
}

func (h Members) SetRole(c *fiber.Ctx) error {
	in, err := decode[struct {
		Role models.Role `json:"role"`
	}](c)
	if err != nil {
		return err
	}
	user, err := h.Members.SetRole(c.UserContext(), caller(c), param(c, "member"), in.Role, nil)
	if err != nil {
		return err
	}
	return c.JSON(wire.Member(user))
}

func (h Members) Remove(c *fiber.Ctx) error {
	return noContent(c, h.Members.Remove(c.UserContext(), caller(c), param(c, "member")))
}

func (h Members) ResetPassword(c *fiber.Ctx) error {
	link, err := h.Members.OfferReset(c.UserContext(), caller(c), param(c, "member"))
	if err != nil {
		return err
	}
	return c.Status(fiber.StatusCreated).JSON(client.PasswordReset{URL: link.URL.Reveal(), Email: link.Email, ExpiresAt: link.ExpiresAt})
}

func (h Members) Invite(c *fiber.Ctx) error {
	in, err := decode[identity.InvitationInput](c)
	if err != nil {
		return err
	}
	invitation, link, err := h.Members.Invite(c.UserContext(), caller(c), in)
	if err != nil {
		return err
	}
	out := wire.Invitation(invitation)
	out.URL = link.Reveal()
	return c.Status(fiber.StatusCreated).JSON(out)
}

func (h Members) Invitations(c *fiber.Ctx) error {
	open, err := h.Members.Invitations(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	return c.JSON(client.InvitationList{Invitations: wire.Each(open, wire.Invitation)})
}

func (h Members) WithdrawInvitation(c *fiber.Ctx) error {
	return noContent(c, h.Members.WithdrawInvitation(c.UserContext(), caller(c), param(c, "invitation")))
}
