package api

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/approvals"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/payments"
)

// Approvals serves agents' requests and people's decisions.
type Approvals struct {
	Approvals *approvals.Approvals
	Payments  *payments.Payments
}

func (h Approvals) send(c *fiber.Ctx, approval *models.Approval, err error) error {
	if err != nil {
		return err
	}
	review, err := h.Approvals.ReviewOf(c.UserContext(), approval)
	if err != nil {
		return err
	}
	return c.JSON(wire.Approval(review))
}

func (h Approvals) Request(c *fiber.Ctx) error {
	in, err := decode[approvals.Request](c)
	if err != nil {
		return err
	}
	approval, err := h.Approvals.Request(c.UserContext(), caller(c), in)
	return h.send(c.Status(fiber.StatusAccepted), approval, err)
}

func (h Approvals) List(c *fiber.Ctx) error {
	found, err := paged(c, func(page core.Page) (core.Listing[models.Approval], error) {
		return h.Approvals.List(c.UserContext(), caller(c), models.ApprovalStatus(c.Query("status")), page)
	})
	if err != nil {
		return err
	}
	return h.sendList(c, found)
}

func (h Approvals) sendList(c *fiber.Ctx, found core.Listing[models.Approval]) error {
	reviews, err := h.Payments.Reviews(c.UserContext(), found.Items)
	if err != nil {
		return err
	}
	return c.JSON(client.ApprovalList{Approvals: wire.Each(reviews, wire.ListedApproval), HasMore: found.More})
}

func (h Approvals) Get(c *fiber.Ctx) error {
	approval, err := h.Approvals.Get(c.UserContext(), caller(c), param(c, "approval"))
	return h.send(c, approval, err)
}

func (h Approvals) Status(c *fiber.Ctx) error {
	standing, err := h.Approvals.Standing(c.UserContext(), caller(c), param(c, "approval"))
	if err != nil {
		return err
	}
	return c.JSON(standing)
}

// Decide takes the decision from the body, unless the route itself gives one.
func (h Approvals) Decide(fixed string) fiber.Handler {
	return func(c *fiber.Ctx) error {
		in, err := decode[approvals.Decision](c)
		if err != nil {
			return err
		}
		if fixed != "" {
			in.Decision = fixed
		}
		approval, err := h.Approvals.Decide(c.UserContext(), caller(c), param(c, "approval"), in)
		return h.send(c, approval, err)
	}
}

func (h Approvals) Cancel(c *fiber.Ctx) error {
	in, err := decode[reasoned](c)
	if err != nil {
		return err
	}
	approval, err := h.Approvals.Cancel(c.UserContext(), caller(c), param(c, "approval"), in.Reason)
	return h.send(c, approval, err)
}

func (h Approvals) RejectAll(c *fiber.Ctx) error {
	in, err := decode[reasoned](c)
	if err != nil {
		return err
	}
	rejected, err := h.Approvals.RejectAll(c.UserContext(), caller(c), param(c, "agent"), in.Reason)
	if err != nil {
		return err
	}
	return h.sendList(c, core.Listing[models.Approval]{Items: rejected})
}

func (h Approvals) Unlock(c *fiber.Ctx) error {
	return noContent(c, h.Approvals.Unlock(c.UserContext(), caller(c), param(c, "agent")))
}
