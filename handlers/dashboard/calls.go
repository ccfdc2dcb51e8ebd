package dashboard

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/spend/calllog"
	"github.com/keyvend/keyvend/views"
)

func (d *Dashboard) Calls(c *fiber.Ctx) error {
	log, err := d.callLog(c, c.Query("agent"))
	if err != nil {
		return err
	}
	return d.page(c, views.Calls(log))
}

// callLog shows a bad filter beside its form, so that it can be mended.
func (d *Dashboard) callLog(c *fiber.Ctx, agent string) (log views.CallLog, err error) {
	filter := calllog.Filter{Outcome: c.Query("outcome"), Model: c.Query("model")}
	filter.From, filter.To = readersDays(c)
	if filter.Outcome == string(models.CallBlocked) {
		filter.Outcome, filter.Action = "", models.CallBlocked
	}
	if filter.AgentID, err = d.services.Agents.Identify(c.UserContext(), caller(c), agent); err == nil {
		log.Listing, err = d.services.CallLog.List(c.UserContext(), caller(c), filter, pageOf(c, "page", rowsPerPage))
	}
	if fault.Is(err, fault.Invalid) {
		return views.CallLog{Problem: views.Explain(err)}, nil
	}
	return log, err
}
