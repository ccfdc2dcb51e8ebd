package dashboard

import (
	"fmt"
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
	"github.com/keyvend/keyvend/services/notify"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/views"
)

func (d *Dashboard) Destinations(c *fiber.Ctx) error {
	destinations, err := d.services.Notifications.List(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	return d.page(c, views.Destinations(destinations, d.services.Notifications.LinkWarning()))
}

// tickedEvents is empty where all are ticked, so that those of later releases come too.
func tickedEvents(c *fiber.Ctx) (events input.Optional[[]models.Topic], err error) {
	ticked := form(c)["events"]
	if len(ticked) == 0 {
		return events, fault.New(fault.Invalid, "tick at least one event")
	}
	events.Set = true
	if len(ticked) == len(notify.Events) {
		return events, nil
	}
	for _, topic := range ticked {
		events.Value = append(events.Value, models.Topic(topic))
	}
	return events, nil
}

func (d *Dashboard) AddDestination(c *fiber.Ctx) (err error) {
	in := notify.Input{Kind: models.DestinationKind(form(c).Get("kind"))}
	in.URL, in.Name = secret.New(form(c).Get("url")), input.Some(form(c).Get("name"))
	if in.Events, err = tickedEvents(c); err != nil {
		return err
	}
	added, signingSecret, err := d.services.Notifications.Add(c.UserContext(), caller(c), in)
	if err != nil {
		return err
	}
	if signingSecret.IsZero() {
		c.Set("HX-Retarget", "#add-destination-result")
		return d.result(c, views.DoneWhile(views.Listed(added.ID), added.Name+" is added. Send it a test to see that it works."))
	}
	return d.result(c, views.SigningSecret(added, signingSecret.Reveal()))
}

func (d *Dashboard) UpdateDestination(c *fiber.Ctx) error {
	events, err := tickedEvents(c)
	if err == nil {
		changes := notify.Changes{Name: edited(editsOf(c), "name", asText), Events: events}
		_, err = d.services.Notifications.Update(c.UserContext(), caller(c), c.Params("destination"), changes)
	}
	return d.done(c, err, "Saved.")
}

func (d *Dashboard) RemoveDestination(c *fiber.Ctx) error {
	return d.done(c, d.services.Notifications.Remove(c.UserContext(), caller(c), c.Params("destination")), "The destination is removed.")
}

func (d *Dashboard) TestDestination(c *fiber.Ctx) error {
	result, err := d.services.Notifications.Test(c.UserContext(), caller(c), c.Params("destination"))
	if err == nil && !result.Delivered() {
		return d.result(c, views.Caution(views.Sentence("The test notice did not arrive: "+result.Failure)))
	}
	return d.done(c, err, strings.TrimSuffix(fmt.Sprintf("The test notice was delivered. It answered %d: %s", result.Status, result.Body), ": "))
}
