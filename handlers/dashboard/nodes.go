package dashboard

import (
	"strconv"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/nodes"
	"github.com/keyvend/keyvend/views"
)

func (d *Dashboard) Nodes(c *fiber.Ctx) error {
	fleet, err := d.services.Nodes.List(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	return d.page(c, views.Nodes(views.NodesPage{Fleet: fleet}))
}

func (d *Dashboard) RegisterNode(c *fiber.Ctx) error {
	in := nodes.Input{Name: form(c).Get("name"), Attestation: models.Attestation(form(c).Get("attestation")), OwnAddress: form(c).Has("own_address")}
	// The form hides these for an unattested node, but still sends what they held.
	if in.Attestation != models.Unattested {
		in.ImageDigests = input.Words(form(c).Get("image_digests"))
		in.GCPProjectID = form(c).Get("gcp_project_id")
	}
	node, joinToken, err := d.services.Nodes.Register(c.UserContext(), caller(c), in)
	if err != nil {
		return err
	}
	return d.result(c, views.RegisteredNode(node, joinToken.Reveal()))
}

func (d *Dashboard) SetNodeAddress(c *fiber.Ctx) error {
	in := nodes.Patch{OwnAddress: formBool(c, "own_address")}
	text := "The node's calls now count in Bankr's allowance."
	if input.Or(in.OwnAddress, false) {
		text = "The node's calls no longer count in Bankr's allowance."
	}
	node, err := d.services.Nodes.Update(c.UserContext(), caller(c), c.Params("node"), in)
	if err != nil {
		return err
	}
	return d.result(c, views.DoneWhile(views.NodeAddressIs(&node.ShroudNode), text))
}

func (d *Dashboard) DeleteNode(c *fiber.Ctx) error {
	return d.done(c, d.services.Nodes.Delete(c.UserContext(), caller(c), c.Params("node")), "The node is deleted, and its replicas stop serving.")
}

func (d *Dashboard) RequireAttested(c *fiber.Ctx) error {
	in := nodes.Settings{RequireAttested: formBool(c, "require_attested")}
	required := input.Or(in.RequireAttested, false)
	text := "The server's own Shroud and unattested nodes serve agents again."
	if required {
		text = "Only attested nodes serve agents now."
	}
	return d.doneWhile(c, d.services.Nodes.Configure(c.UserContext(), caller(c), in), views.AttestedRequiredIs(required), text)
}

// formBool is nil for a field that is missing or neither true nor false, which the service refuses.
func formBool(c *fiber.Ctx, name string) *bool {
	value, err := strconv.ParseBool(form(c).Get(name))
	if err != nil {
		return nil
	}
	return &value
}
