package dashboard

import (
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/handlers/internal/export"
	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/spend"
	"github.com/keyvend/keyvend/views"
)

const spendRowsPerPage = 100

// spendQuery is a whole month by default, so that its chart has room for the days to come.
func (d *Dashboard) spendQuery(c *fiber.Ctx) spend.Query {
	q := request.SpendQuery(c)
	if q.From+q.To+q.Month == "" {
		q.Month = d.config.Now().UTC().Format("2006-01")
	}
	return q
}

// Spend shows bad dates beside their form, so that they can be mended.
func (d *Dashboard) Spend(c *fiber.Ctx) error {
	// A report is too much work for every five seconds, so only its frame is refreshed.
	if isRefresh(c) {
		return d.page(c, views.Spend(views.SpendReport{}))
	}
	report, err := d.spendReport(c)
	if fault.Is(err, fault.Invalid) {
		report.Problem = views.Explain(err)
	} else if err != nil {
		return err
	}
	return d.page(c, views.Spend(report))
}

func (d *Dashboard) spendReport(c *fiber.Ctx) (r views.SpendReport, err error) {
	if r.Breakdown, err = d.services.Usage.Breakdown(c.UserContext(), caller(c), d.spendQuery(c)); err != nil {
		return r, err
	}
	page := pageOf(c, "page", spendRowsPerPage)
	rest := r.Rows[min(page.Offset, len(r.Rows)):]
	r.Shown.Items, r.Shown.More = rest[:min(page.Limit, len(rest))], len(rest) > page.Limit
	daily := r.Breakdown
	if r.By != spend.ByDay {
		sameDays := spend.Query{From: r.From.Format(time.DateOnly), To: r.To.Format(time.DateOnly), By: string(spend.ByDay)}
		daily, err = d.services.Usage.Breakdown(c.UserContext(), caller(c), sameDays)
	}
	r.Days = daily.Rows
	return r, err
}

func (d *Dashboard) ExportSpend(c *fiber.Ctx) error {
	breakdown, err := d.services.Usage.Breakdown(c.UserContext(), caller(c), d.spendQuery(c))
	if err != nil {
		return err
	}
	return export.Spend(c, breakdown)
}
