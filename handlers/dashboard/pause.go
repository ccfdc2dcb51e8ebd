package dashboard

import (
	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/views"
)

func (d *Dashboard) Pause(c *fiber.Ctx) error {
	state, err := d.services.Pause.Stop(c.UserContext(), caller(c), form(c).Get("reason"))
	text := "Paused. No lease was live."
	if state.Ended > 0 {
		text = "Paused. Ended " + views.Count(state.Ended, "lease") + "."
	}
	return d.doneWhile(c, err, views.PauseIs(state.Pause), text)
}

func (d *Dashboard) Resume(c *fiber.Ctx) error {
	state, err := d.services.Pause.Resume(c.UserContext(), caller(c), seenByButton(c))
	return d.doneWhile(c, err, views.PauseIs(state.Pause), "Resumed. Agents with auto-lease carry on, and the others need a new lease.")
}
