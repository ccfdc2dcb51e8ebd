package api

import (
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/approvals"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/secret"
)

// Approvals serves agents' requests and people's decisions.
type Approvals struct{ Approvals *approvals.Approvals }

func sendApproval(c *fiber.Ctx, approval *models.Approval, err error) error {
	if err != nil {
		return err
	}
	return c.JSON(wire.Approval(approval))
}

func (h Approvals) Request(c *fiber.Ctx) error {
	in, err := decode[approvals.Request](c)
	if err != nil {
		return err
	}
	approval, err := h.Approvals.Request(c.UserContext(), caller(c), in)
	return sendApproval(c.Status(fiber.StatusAccepted), approval, err)
}

func (h Approvals) List(c *fiber.Ctx) error {
	found, err := paged(c, func(page core.Page) (core.Listing[models.Approval], error) {
		return h.Approvals.List(c.UserContext(), caller(c), models.ApprovalStatus(c.Query("status")), page)
	})
	if err != nil {
		return err
	}
	listed, err := wire.ListedApprovals(c.UserContext(), h.Approvals, found.Items)
	if err != nil {
		return err
	}
	return c.JSON(client.ApprovalList{Approvals: listed, HasMore: found.More})
}

func (h Approvals) Get(c *fiber.Ctx) error {
	approval, err := h.Approvals.Get(c.UserContext(), caller(c), param(c, "approval"))
	if err != nil {
		return err
	}
	whole, err := wire.WholeApproval(c.UserContext(), h.Approvals, approval)
	if err != nil {
		return err
	}
	return c.JSON(whole)
}

func (h Approvals) Status(c *fiber.Ctx) error {
	approval, err := h.Approvals.Get(c.UserContext(), caller(c), param(c, "approval"))
	if err != nil {
		return err
	}
	// An approval for a single use ends with its window.
	if approval.SingleUse() && approval.GrantedUntil != nil {
		approval.ExpiresAt = *approval.GrantedUntil
	}
	return c.JSON(struct {
		Status    models.ApprovalStatus `json:"status"`
		ExpiresAt time.Time             `json:"expires_at"`
		Outcome   models.Outcome        `json:"outcome,omitempty"`
	}{approval.Status, approval.ExpiresAt, approval.Outcome})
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
		in.Password = secret.New(c.Get("X-Auth-Confirm"))
		approval, err := h.Approvals.Decide(c.UserContext(), caller(c), param(c, "approval"), in)
		return sendApproval(c, approval, err)
	}
}

func (h Approvals) Cancel(c *fiber.Ctx) error {
	in, err := decode[reasoned](c)
	if err != nil {
		return err
	}
	approval, err := h.Approvals.Cancel(c.UserContext(), caller(c), param(c, "approval"), in.Reason)
	return sendApproval(c, approval, err)
}
