package api

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/internal/export"
	"github.com/keyvend/keyvend/handlers/internal/wire"
	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/spend"
	"github.com/keyvend/keyvend/services/spend/calllog"
	"github.com/keyvend/keyvend/services/spend/prices"
)

// Spend serves usage, budgets, prices and the call log.
type Spend struct {
	Usage   *spend.Usage
	Budgets *spend.Budgets
	Prices  *prices.Catalog
	Log     *calllog.Log
}

func days(c *fiber.Ctx) (int, error) {
	count, err := request.Number("days", c.Query("days"))
	return input.Or(count, 30), err
}

func (h Spend) AgentUsage(c *fiber.Ctx) error {
	count, err := days(c)
	if err != nil {
		return err
	}
	report, err := h.Usage.Report(c.UserContext(), caller(c), param(c, "agent"), count)
	if err != nil {
		return err
	}
	return c.JSON(wire.Usage(report))
}

func (h Spend) OrgUsage(c *fiber.Ctx) error {
	count, err := days(c)
	if err != nil {
		return err
	}
	report, err := h.Usage.OfOrg(c.UserContext(), caller(c), count)
	if err != nil {
		return err
	}
	return c.JSON(wire.OrgUsage(report))
}

func (h Spend) Breakdown(c *fiber.Ctx) error {
	format, err := input.Choice("format", c.Query("format", "json"), "json", "csv")
	if err != nil {
		return err
	}
	breakdown, err := h.Usage.Breakdown(c.UserContext(), caller(c), request.SpendQuery(c))
	if err != nil {
		return err
	}
	if format == "csv" {
		return export.Spend(c, breakdown)
	}
	return c.JSON(wire.SpendReport(breakdown))
}

func (h Spend) AgentBudget(c *fiber.Ctx) error {
	budget, err := h.Budgets.Agent(c.UserContext(), caller(c), param(c, "agent"))
	if err != nil {
		return err
	}
	return c.JSON(wire.AgentBudget(budget))
}

func (h Spend) OrgBudget(c *fiber.Ctx) error {
	periods, err := h.Budgets.Org(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	return c.JSON(wire.OrgBudget(periods))
}

func (h Spend) SetOrgBudget(c *fiber.Ctx) error {
	in, err := decode[spend.OrgInput](c)
	if err != nil {
		return err
	}
	periods, err := h.Budgets.SetOrg(c.UserContext(), caller(c), in)
	if err != nil {
		return err
	}
	return c.JSON(wire.OrgBudget(periods))
}

func (h Spend) TopUpAgent(c *fiber.Ctx) error {
	in, err := decode[spend.TopUpInput](c)
	if err != nil {
		return err
	}
	budget, err := h.Budgets.TopUpAgent(c.UserContext(), caller(c), param(c, "agent"), in)
	if err != nil {
		return err
	}
	return c.Status(fiber.StatusCreated).JSON(wire.AgentBudget(budget))
}

func (h Spend) TopUpOrg(c *fiber.Ctx) error {
	in, err := decode[spend.TopUpInput](c)
	if err != nil {
		return err
	}
	periods, err := h.Budgets.TopUpOrg(c.UserContext(), caller(c), in)
	if err != nil {
		return err
	}
	return c.Status(fiber.StatusCreated).JSON(wire.OrgBudget(periods))
}

func (h Spend) RemoveAgentTopUps(c *fiber.Ctx) error {
	budget, err := h.Budgets.RemoveAgentTopUps(c.UserContext(), caller(c), param(c, "agent"))
	if err != nil {
		return err
	}
	return c.JSON(wire.AgentBudget(budget))
}

func (h Spend) RemoveOrgTopUps(c *fiber.Ctx) error {
	periods, err := h.Budgets.RemoveOrgTopUps(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	return c.JSON(wire.OrgBudget(periods))
}

func (h Spend) ListPrices(c *fiber.Ctx) error {
	found, err := paged(c, func(page core.Page) (core.Listing[models.ModelPrice], error) {
		return h.Prices.List(c.UserContext(), caller(c), page)
	})
	if err != nil {
		return err
	}
	listed := wire.Each(found.Items, func(row *models.ModelPrice) client.Price {
		price := wire.Price(row)
		price.Overruled = h.Prices.Overruled(row)
		return price
	})
	return c.JSON(client.PriceList{Prices: listed, HasMore: found.More})
}

func (h Spend) SetPrice(c *fiber.Ctx) error {
	in, err := decode[prices.Input](c)
	if err != nil {
		return err
	}
	price, err := h.Prices.Set(c.UserContext(), caller(c), in)
	if err != nil {
		return err
	}
	return c.JSON(wire.Price(price))
}

func (h Spend) RemovePrice(c *fiber.Ctx) error {
	return noContent(c, h.Prices.Remove(c.UserContext(), caller(c), c.Query("model")))
}

func (h Spend) Activity(c *fiber.Ctx) error {
	filter := calllog.Filter{
		AgentID: c.Query("agent_id"), Action: models.CallAction(c.Query("action")), Outcome: c.Query("outcome"), Model: c.Query("model"),
		From: c.Query("from"), To: c.Query("to"),
	}
	// Counted first, so that a batch written in between cannot make the total promise events that the page lacks.
	total, err := h.Log.Count(c.UserContext(), caller(c), filter)
	if err != nil {
		return err
	}
	found, err := paged(c, func(page core.Page) (core.Listing[calllog.Event], error) {
		return h.Log.List(c.UserContext(), caller(c), filter, page)
	})
	if err != nil {
		return err
	}
	return c.JSON(client.Activity{Events: wire.Each(found.Items, wire.CallEvent), Total: total, HasMore: found.More})
}
