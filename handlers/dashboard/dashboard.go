// Package dashboard serves the pages, and the actions that they post.
package dashboard

import (
	"net/url"
	"strings"
	"time"

	"github.com/a-h/templ"
	"github.com/gofiber/fiber/v2"
	"github.com/gorilla/sessions"

	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/views"
)

const rowsPerPage = 25

// Config is what the dashboard needs from the settings.
type Config struct {
	PublicURL string
	// Banner, if any, stands at the top of every page.
	Banner     string
	OpenSignup bool
	Now        func() time.Time
}

// Dashboard's pages each draw on several services.
type Dashboard struct {
	services   *services.Services
	config     Config
	cookies    *sessions.CookieStore
	cookieName string
}

var caller = request.Caller

func fromHTMX(c *fiber.Ctx) bool { return c.Get("HX-Request") == "true" }

func isRefresh(c *fiber.Ctx) bool { return c.Get("HX-Trigger") == "refresher" }

// render sends a component within its frame.
func (d *Dashboard) render(c *fiber.Ctx, component templ.Component) error {
	return d.renderFramed(c, views.Frame{}, component)
}

// page is render for a page with navigation.
func (d *Dashboard) page(c *fiber.Ctx, component templ.Component) error {
	pending, err := d.services.Approvals.PendingCount(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	switches, err := d.services.Overview.Switches(c.UserContext(), caller(c))
	if err != nil {
		return err
	}
	frame := views.Frame{PendingApprovals: pending, Pause: switches.Pause, RequireAttested: switches.RequireAttested}
	if frame.LiveKeys, err = d.services.Oversight.LiveKeys(c.UserContext(), caller(c), c.Params("agent")); err != nil {
		return err
	}
	if frame.ManagesOrgs, err = d.services.Orgs.Manages(c.UserContext(), caller(c)); err != nil {
		return err
	}
	return d.withMessages(c, frame, component)
}

// withMessages adds what the action that led to this page has left for it.
func (d *Dashboard) withMessages(c *fiber.Ctx, frame views.Frame, component templ.Component) (err error) {
	if !fromHTMX(c) {
		if frame.Flash, frame.Warning, err = d.takeMessages(c); err != nil {
			return err
		}
	}
	return d.renderFramed(c, frame, component)
}

func (d *Dashboard) renderFramed(c *fiber.Ctx, frame views.Frame, component templ.Component) error {
	frame.Caller = caller(c)
	frame.CSRF = d.value(c, csrfValue)
	frame.Now = d.config.Now()
	frame.Banner, frame.PublicURL = d.config.Banner, d.config.PublicURL
	frame.Query, _ = url.ParseQuery(string(c.Request().URI().QueryString())) // what does not parse is left out
	c.Type("html", "utf-8").Response().ResetBody()
	return component.Render(views.WithFrame(c.UserContext(), frame), c.Response().BodyWriter())
}

// result answers an action, and has the page's live regions refresh.
func (d *Dashboard) result(c *fiber.Ctx, component templ.Component) error {
	return d.resultFramed(c, views.Frame{}, component)
}

func (d *Dashboard) resultFramed(c *fiber.Ctx, frame views.Frame, component templ.Component) error {
	c.Set("HX-Trigger-After-Settle", `{"changed":{"target":"body"}}`)
	return d.renderFramed(c, frame, component)
}

// done is result for an action that has only its success to report.
func (d *Dashboard) done(c *fiber.Ctx, err error, text string) error {
	return d.doneWhile(c, err, "", text)
}

// doneWhile is done for words that are true only in some state.
func (d *Dashboard) doneWhile(c *fiber.Ctx, err error, state views.State, text string) error {
	if err != nil {
		return err
	}
	return d.result(c, views.DoneWhile(state, text))
}

// leave answers an action by going to another page, with a message for it.
func (d *Dashboard) leave(c *fiber.Ctx, err error, to, text string) error {
	if err != nil {
		return err
	}
	d.session(c).Values[flashValue] = text
	if err := d.save(c); err != nil {
		return err
	}
	return redirect(c, to)
}

// redirect moves the whole window. htmx would follow an ordinary redirect and
// put the new page inside the old.
func redirect(c *fiber.Ctx, to string) error {
	if fromHTMX(c) {
		c.Set("HX-Redirect", to)
		return nil
	}
	return c.Redirect(to, fiber.StatusSeeOther)
}

// WriteError shows an error: as text for a card to hold, or else as a page.
func (d *Dashboard) WriteError(c *fiber.Ctx, status int, title, detail string) error {
	if isRefresh(c) && status == fiber.StatusNotFound {
		return d.leaveDeleted(c)
	}
	c.Status(status)
	if fromHTMX(c) {
		// The page tells our errors by this from those of a proxy that cannot reach us.
		c.Set("X-Keyvend-Error", "true")
		return c.Type("txt", "utf-8").SendString(views.Sentence(detail))
	}
	return d.render(c, views.Problem(title, detail))
}

// leaveDeleted goes from the page of something that is gone to the list that it was in.
func (d *Dashboard) leaveDeleted(c *fiber.Ctx) error {
	list, _, _ := strings.Cut(strings.TrimPrefix(c.Path(), "/"), "/")
	d.session(c).Values[warningValue] = "What you were looking at has been deleted."
	return d.leave(c, nil, safeNext("/"+list), "")
}

func pageOf(c *fiber.Ctx, parameter string, rows int) core.Page {
	return core.Page{Limit: rows, Offset: (views.PageNumber(c.Query(parameter)) - 1) * rows}
}

// deadline reads a form's choice of how long something lasts.
func (d *Dashboard) deadline(c *fiber.Ctx) (*time.Time, error) {
	seconds, err := asSeconds("the time", form(c).Get("life"))
	if seconds == nil {
		return nil, err
	}
	return new(d.config.Now().Add(time.Duration(*seconds) * time.Second)), nil
}
