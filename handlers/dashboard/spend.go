package dashboard

import (
	"cmp"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/spend"
	"github.com/keyvend/keyvend/services/spend/prices"
	"github.com/keyvend/keyvend/views"
)

func (d *Dashboard) SpendSettings(c *fiber.Ctx) error {
	ctx := c.UserContext()
	who := caller(c)
	s := d.services
	var p views.SpendPage
	var errs [2]error
	p.Budget, errs[0] = s.Budgets.Org(ctx, who)
	p.Report, errs[1] = s.Usage.OfOrg(ctx, who, daysInCharts)
	// Its own come first, and are fewer than a page.
	listed, err := s.Prices.List(ctx, who, core.Page{Limit: core.MaxPageSize})
	if err := cmp.Or(err, errs[0], errs[1]); err != nil {
		return err
	}
	for _, price := range listed.Items {
		if price.OrgID == "" {
			continue
		}
		own := views.OwnPrice{ModelPrice: price}
		if s.Prices.Overruled(&price) {
			own.InForce = new(s.Prices.Rate(nil, price.Model))
		}
		p.Prices = append(p.Prices, own)
	}
	p.ListKnown = s.Prices.ListKnown()
	return d.page(c, views.SpendSettings(p))
}

func (d *Dashboard) SaveBudget(c *fiber.Ctx) error {
	e := editsOf(c)
	// The form shows no budget as nothing.
	seen := spend.BudgetFields(models.Budgets{})
	for field, shown := range shownFields(c) {
		seen[field] = cmp.Or(shown, seen[field])
	}
	in := spend.OrgInput{Daily: edited(e, "daily_budget_usd", asBudget), Monthly: edited(e, "monthly_budget_usd", asBudget), Seen: input.Seen(seen)}
	if e.err != nil {
		return e.err
	}
	_, err := d.services.Budgets.SetOrg(c.UserContext(), caller(c), in)
	return d.done(c, err, "The budget is saved.")
}

const (
	toppedUp      = "The budget is topped up."
	topUpsRemoved = "The top-ups are removed."
)

func topUpForm(c *fiber.Ctx) spend.TopUpInput {
	return spend.TopUpInput{Amount: input.Dollars(form(c).Get("amount_usd"))}
}

func (d *Dashboard) TopUpOrg(c *fiber.Ctx) error {
	_, err := d.services.Budgets.TopUpOrg(c.UserContext(), caller(c), topUpForm(c))
	return d.done(c, err, toppedUp)
}

func (d *Dashboard) TopUpAgent(c *fiber.Ctx) error {
	_, err := d.services.Budgets.TopUpAgent(c.UserContext(), caller(c), c.Params("agent"), topUpForm(c))
	return d.done(c, err, toppedUp)
}

func (d *Dashboard) RemoveOrgTopUps(c *fiber.Ctx) error {
	_, err := d.services.Budgets.RemoveOrgTopUps(c.UserContext(), caller(c))
	return d.done(c, err, topUpsRemoved)
}

func (d *Dashboard) RemoveAgentTopUps(c *fiber.Ctx) error {
	_, err := d.services.Budgets.RemoveAgentTopUps(c.UserContext(), caller(c), c.Params("agent"))
	return d.done(c, err, topUpsRemoved)
}

func (d *Dashboard) SavePrice(c *fiber.Ctx) error {
	amount := func(name string) input.Dollars { return input.Dollars(form(c).Get(name)) }
	price, err := d.services.Prices.Set(c.UserContext(), caller(c), prices.Input{
		Model: form(c).Get("model"), Input: amount("input_usd"), Output: amount("output_usd"),
		CacheRead: amount("cache_read_usd"), CacheWrite: amount("cache_write_usd"), Image: amount("image_usd"), Seen: shownFields(c),
	})
	if err != nil {
		return err
	}
	text := "The price of " + price.Model + " is saved."
	if wasEdit := editsOf(c).seen.Has("model"); !wasEdit {
		return d.done(c, nil, text)
	}
	return d.leave(c, nil, "/settings/spend", text)
}

func (d *Dashboard) RemovePrice(c *fiber.Ctx) error {
	return d.done(c, d.services.Prices.Remove(c.UserContext(), caller(c), c.Query("model")), "The price is removed.")
}
