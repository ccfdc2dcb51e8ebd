package dashboard

import (
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/agents"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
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
	if filter.Outcome == string(models.CallBlocked) {
		filter.Outcome, filter.Action = "", models.CallBlocked
	}
	if filter.AgentID, err = d.findAgent(c, strings.TrimSpace(agent)); err == nil {
		log.Listing, err = d.services.CallLog.List(c.UserContext(), caller(c), filter, pageOf(c, "page", rowsPerPage))
	}
	if fault.Is(err, fault.Invalid) {
		return views.CallLog{Problem: views.Explain(err)}, nil
	}
	return log, err
}

// findAgent takes a name, a part of one, or an id. A whole id may be a deleted agent's.
func (d *Dashboard) findAgent(c *fiber.Ctx, text string) (string, error) {
	if id, err := input.ID("agent", text); err == nil || text == "" {
		return id, nil
	}
	for _, filter := range []agents.Filter{{Name: text}, {Search: text}} {
		found, err := d.services.Agents.List(c.UserContext(), caller(c), filter, core.Page{Limit: 1})
		switch {
		case err != nil:
			return "", err
		case found.More:
			return "", fault.New(fault.Invalid, "more than one agent matches %q; type more of its name, or its id", text)
		case len(found.Items) == 1:
			return found.Items[0].ID, nil
		}
	}
	return "", fault.New(fault.Invalid, "no agent matches %q; check the spelling", text)
}
