package dashboard

import (
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services/approvals"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/views"
)

func (d *Dashboard) addRule(c *fiber.Ctx, agentID string) (err error) {
	sent := form(c)
	in := payments.RuleInput{
		Chain: sent.Get("chain"), Token: sent.Get("token"), WalletID: sent.Get("wallet_id"),
		MaxPerPayment: input.Decimal(sent.Get("max_per_payment")), MaxPerDay: input.Decimal(sent.Get("max_per_day")),
		Payees: input.Words(sent.Get("payees")), MayBuy: input.Words(sent.Get("may_buy")),
	}
	// The API takes such a rule, but nobody means one who has filled in a form.
	if len(in.Payees)+len(in.MayBuy) == 0 && strings.TrimSpace(in.Token) != "" {
		return fault.New(fault.Invalid, "this rule would allow nothing; name whom the agent may pay, or what it may swap for")
	}
	if in.MaxPaymentsPerDay, err = request.Number("the number of payments", input.Ungrouped(strings.TrimSpace(sent.Get("max_payments_per_day")))); err != nil {
		return err
	}
	if in.ExpiresAt, err = d.deadline(c); err != nil {
		return err
	}
	_, err = d.services.SpendingRules.Add(c.UserContext(), caller(c), agentID, in)
	return err
}

func (d *Dashboard) AddRule(c *fiber.Ctx) error {
	return d.done(c, d.addRule(c, c.Params("agent")), "The rule was added.")
}

// AllowLike adds a rule from the review of a write, which it may approve too.
func (d *Dashboard) AllowLike(c *fiber.Ctx) error {
	approval, err := d.services.Approvals.Get(c.UserContext(), caller(c), c.Params("approval"))
	if err != nil {
		return err
	}
	if err := d.addRule(c, approval.AgentID); err != nil {
		return err
	}
	page, text := "/approvals/"+approval.ID, "The rule was added. This request is still yours to decide."
	if form(c).Has("approve") {
		text = "The rule was added, and this request approved."
		decision := approvals.Decision{Decision: "approve", InDashboard: true}
		if _, err := d.services.Approvals.Decide(c.UserContext(), caller(c), approval.ID, decision); err != nil {
			text = ""
			d.session(c).Values[warningValue] = "The rule was added, but this request was not approved. " + views.Sentence(views.Explain(err))
		}
	}
	return d.leave(c, nil, page, text)
}

func (d *Dashboard) ConfirmRule(c *fiber.Ctx) error {
	_, err := d.services.SpendingRules.Confirm(c.UserContext(), caller(c), c.Params("agent"), c.Params("rule"))
	return d.done(c, err, "The rule was confirmed.")
}

func (d *Dashboard) RemoveRule(c *fiber.Ctx) error {
	return d.done(c, d.services.SpendingRules.Remove(c.UserContext(), caller(c), c.Params("agent"), c.Params("rule")), "The rule was removed.")
}
