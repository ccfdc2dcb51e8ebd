package dashboard

import (
	"cmp"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/approvals"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/payments/effect"
	"github.com/keyvend/keyvend/views"
)

func (d *Dashboard) Approvals(c *fiber.Ctx) error {
	pending, pendingErr := d.reviews(c, models.ApprovalPending, "pending")
	settled, settledErr := d.reviews(c, approvals.Settled, "settled")
	if err := cmp.Or(pendingErr, settledErr); err != nil {
		return err
	}
	return d.page(c, views.Approvals(pending, settled))
}

func (d *Dashboard) reviews(c *fiber.Ctx, status models.ApprovalStatus, pager string) (core.Listing[approvals.Review], error) {
	found, err := d.services.Approvals.List(c.UserContext(), caller(c), status, pageOf(c, pager, rowsPerPage))
	if err != nil {
		return core.Listing[approvals.Review]{}, err
	}
	reviews, err := d.services.Payments.Reviews(c.UserContext(), found.Items)
	return core.Listing[approvals.Review]{Items: reviews, More: found.More}, err
}

func (d *Dashboard) Review(c *fiber.Ctx) error {
	review, err := d.services.Approvals.Review(c.UserContext(), caller(c), c.Params("approval"))
	if err != nil {
		return err
	}
	return d.page(c, views.Review(review))
}

func (d *Dashboard) Approve(c *fiber.Ctx) error {
	approval, err := d.services.Approvals.Get(c.UserContext(), caller(c), c.Params("approval"))
	if err != nil {
		return err
	}
	decision := approvals.Decision{Decision: "approve", InDashboard: true}
	if approval.SingleUse() {
		// Its page goes on to show what becomes of it.
		if _, err := d.services.Approvals.Decide(c.UserContext(), caller(c), approval.ID, decision); err != nil {
			return err
		}
		return redirect(c, "/approvals/"+approval.ID)
	}
	// Only the word "never" grants without an end, never an empty field.
	if grant := form(c).Get("grant"); grant != "never" && approval.Action == models.PolicyChange {
		if grant == "custom" {
			grant = form(c).Get("custom")
		}
		if decision.GrantTTLSeconds, err = request.Seconds("the custom time", grant); err != nil {
			return err
		} else if decision.GrantTTLSeconds == nil {
			return fault.New(fault.Invalid, "say how long the grant lasts, such as 30m or 8h")
		}
	}
	return d.decide(c, decision)
}

func (d *Dashboard) Reject(c *fiber.Ctx) error {
	return d.decide(c, approvals.Decision{Decision: "reject", Reason: form(c).Get("reason")})
}

// Withdraw takes back the approval of a write that has not been sent.
func (d *Dashboard) Withdraw(c *fiber.Ctx) error {
	_, err := d.services.Approvals.Cancel(c.UserContext(), caller(c), c.Params("approval"), "")
	return d.done(c, err, "Withdrawn. It will not be sent.")
}

func (d *Dashboard) decide(c *fiber.Ctx, decision approvals.Decision) error {
	approval, err := d.services.Approvals.Decide(c.UserContext(), caller(c), c.Params("approval"), decision)
	if err != nil {
		return err
	}
	return d.leave(c, nil, "/approvals", "The request from "+effect.Visible(approval.AgentName)+" is "+string(approval.Status)+".")
}

func (d *Dashboard) RejectAll(c *fiber.Ctx) error {
	rejected, err := d.services.Approvals.RejectAll(c.UserContext(), caller(c), c.Params("agent"), "")
	return d.done(c, err, "Rejected "+views.Count(len(rejected), "request")+".")
}

func (d *Dashboard) UnlockRequests(c *fiber.Ctx) error {
	return d.done(c, d.services.Approvals.Unlock(c.UserContext(), caller(c), c.Params("agent")), "The lock was lifted.")
}
