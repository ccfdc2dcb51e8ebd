package dashboard

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/handlers/internal/export"
	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/payments"
	"github.com/keyvend/keyvend/views"
)

func (d *Dashboard) paymentFilter(c *fiber.Ctx) (filter payments.Filter, err error) {
	filter = request.PaymentFilter(c)
	filter.From, filter.To = readersDays(c)
	filter.AgentID, err = d.services.Agents.Identify(c.UserContext(), caller(c), c.Query("agent"))
	return filter, err
}

// Payments shows a bad filter beside its form, so that it can be mended.
func (d *Dashboard) Payments(c *fiber.Ctx) error {
	var page views.PaymentsPage
	filter, err := d.paymentFilter(c)
	if err == nil {
		page.Listing, err = d.services.Payments.List(c.UserContext(), caller(c), filter, pageOf(c, "page", rowsPerPage))
	}
	if fault.Is(err, fault.Invalid) {
		page.Problem = views.Explain(err)
	} else if err != nil {
		return err
	}
	return d.page(c, views.Payments(page))
}

func (d *Dashboard) ExportPayments(c *fiber.Ctx) error {
	filter, err := d.paymentFilter(c)
	if err != nil {
		return err
	}
	batches, err := d.services.Payments.Export(c.UserContext(), caller(c), filter)
	if err != nil {
		return err
	}
	return export.Payments(c, batches)
}
