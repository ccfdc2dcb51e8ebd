package api

import (
	"io"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services/nodes"
	"github.com/keyvend/keyvend/services/proxy/link"
)

// ShroudNodes serves admins who register nodes, and the nodes themselves.
type ShroudNodes struct{ Nodes *nodes.Nodes }

func (h ShroudNodes) Register(c *fiber.Ctx) error {
	in, err := decode[nodes.Input](c)
	if err != nil {
		return err
	}
	node, joinToken, err := h.Nodes.Register(c.UserContext(), caller(c), in)
	if err != nil {
		return err
	}
	out := wire.ShroudNode(&nodes.Listed{ShroudNode: *node, RegisteredBy: caller(c).Name})
	out.VaultURL, out.JoinToken = h.Nodes.ServerURL(), joinToken.Reveal()
	return c.Status(fiber.StatusCreated).JSON(out)
}

func (h ShroudNodes) List(c *fiber.Ctx) error {
	fleet, err := h.Nodes.List(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	return c.JSON(client.ShroudNodeList{Nodes: wire.Each(fleet.Nodes, wire.ShroudNode), ShroudSettings: client.ShroudSettings{RequireAttested: fleet.RequireAttested}, Issuer: fleet.Issuer})
}

func (h ShroudNodes) Update(c *fiber.Ctx) error {
	in, err := decode[nodes.Patch](c)
	if err != nil {
		return err
	}
	node, err := h.Nodes.Update(c.UserContext(), caller(c), param(c, "node"), in)
	if err != nil {
		return err
	}
	return c.JSON(wire.ShroudNode(node))
}

func (h ShroudNodes) Delete(c *fiber.Ctx) error {
	return noContent(c, h.Nodes.Delete(c.UserContext(), caller(c), param(c, "node")))
}

func (h ShroudNodes) Settings(c *fiber.Ctx) error {
	required, err := h.Nodes.RequiresAttested(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	return c.JSON(client.ShroudSettings{RequireAttested: required})
}

func (h ShroudNodes) Configure(c *fiber.Ctx) error {
	in, err := decode[nodes.Settings](c)
	if err == nil {
		err = h.Nodes.Configure(c.UserContext(), caller(c), in)
	}
	if err != nil {
		return err
	}
	return c.JSON(client.ShroudSettings{RequireAttested: *in.RequireAttested})
}

func (h ShroudNodes) Nonce(c *fiber.Ctx) error {
	hello, err := decode[link.Hello](c)
	if err != nil {
		return err
	}
	challenge, err := h.Nodes.Challenge(c.UserContext(), hello)
	if err != nil {
		return err
	}
	return c.JSON(challenge)
}

func (h ShroudNodes) Session(c *fiber.Ctx) error {
	join, err := decode[link.Join](c)
	if err != nil {
		return err
	}
	joined, err := h.Nodes.Join(c.UserContext(), join, request.IP(c))
	if err != nil {
		return err
	}
	return c.JSON(joined)
}

// Exchange returns the handler of one kind of sealed message.
func (h ShroudNodes) Exchange(kind link.Kind) fiber.Handler {
	return func(c *fiber.Ctx) error {
		read := func(limit int) ([]byte, error) { return io.ReadAll(request.Stream(c, limit)) }
		answer, err := h.Nodes.Exchange(c.UserContext(), kind, c.Get(link.SessionHeader), c.Get(link.SerialHeader), read)
		if err != nil {
			return err
		}
		c.Set(fiber.HeaderContentType, fiber.MIMEOctetStream)
		return c.Send(answer)
	}
}
