package dashboard

import (
	"cmp"
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"github.com/gofiber/fiber/v2"
	"github.com/gorilla/sessions"

	"github.com/keyvend/keyvend/internal/request"
	"github.com/keyvend/keyvend/services"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/identity"
	"github.com/keyvend/keyvend/services/keyring"
	"github.com/keyvend/keyvend/services/secret"
	"github.com/keyvend/keyvend/views"
)

// The cookie holds an ordinary token, so a sign-in ends on the server in all
// the ways that a token does.
const (
	tokenValue = "token"
	csrfValue  = "csrf"
	// These three are for single sign-on: a visit to the provider, the page to go on to, and a fresh sign-in.
	visitValue = "visit"
	nextValue  = "next"
	freshValue = "fresh"
	// These two are for the next page.
	flashValue   = "flash"
	warningValue = "warning"
)

type (
	sessionKey struct{}
	formKey    struct{}
)

// New makes a Dashboard whose cookies every server of the installation can read.
func New(s *services.Services, config Config) *Dashboard {
	d := &Dashboard{services: s, config: config, cookies: sessions.NewCookieStore(s.Auth.CookieKeys()), cookieName: "keyvend_session"}
	secure := strings.HasPrefix(config.PublicURL, "https:")
	if secure {
		// With this prefix a sibling domain cannot plant the cookie.
		d.cookieName = "__Host-" + d.cookieName
	}
	d.cookies.Options = &sessions.Options{Path: "/", HttpOnly: true, Secure: secure, SameSite: http.SameSiteLaxMode}
	return d
}

// session decodes the cookie. One that does not decode is an empty session.
func (d *Dashboard) session(c *fiber.Ctx) *sessions.Session {
	session, ok := c.Locals(sessionKey{}).(*sessions.Session)
	if !ok {
		session, _ = d.cookies.New(&http.Request{Header: http.Header{"Cookie": {c.Get(fiber.HeaderCookie)}}}, d.cookieName)
		c.Locals(sessionKey{}, session)
	}
	return session
}

func (d *Dashboard) value(c *fiber.Ctx, name string) string {
	text, _ := d.session(c).Values[name].(string)
	return text
}

// cookieCatcher is as much of a net/http response as gorilla/sessions writes to.
type cookieCatcher struct {
	http.ResponseWriter
	header http.Header
}

func (w cookieCatcher) Header() http.Header { return w.header }

func (d *Dashboard) save(c *fiber.Ctx) error {
	catcher := cookieCatcher{header: http.Header{}}
	err := d.cookies.Save(nil, catcher, d.session(c))
	c.Response().Header.DelCookie(d.cookieName)
	c.Set(fiber.HeaderSetCookie, catcher.header.Get(fiber.HeaderSetCookie))
	return err
}

func (d *Dashboard) takeMessages(c *fiber.Ctx) (flash, warning string, err error) {
	flash, warning = d.value(c, flashValue), d.value(c, warningValue)
	if flash == "" && warning == "" {
		return "", "", nil
	}
	delete(d.session(c).Values, flashValue)
	delete(d.session(c).Values, warningValue)
	return flash, warning, d.save(c)
}

// restart begins a new session, so that nothing planted before a sign-in outlives it.
func (d *Dashboard) restart(c *fiber.Ctx, token secret.Value) error {
	values := d.session(c).Values
	clear(values)
	values[tokenValue], values[csrfValue] = token.Reveal(), keyring.RandomHex(32)
	return d.save(c)
}

// renew keeps the session's CSRF token, so that this browser's other tabs work on. The caller saves it.
func (d *Dashboard) renew(c *fiber.Ctx, token identity.Token) {
	d.session(c).Values[tokenValue] = token.Value.Reveal()
}

// Anyone admits visitors who are not signed in.
func (d *Dashboard) Anyone(c *fiber.Ctx) error {
	if c.Method() != fiber.MethodPost && d.value(c, csrfValue) == "" {
		if err := d.restart(c, secret.Value{}); err != nil {
			return err
		}
	}
	if err := d.readForm(c); err != nil {
		return err
	}
	return c.Next()
}

// SignedIn admits people, and sends everyone else to sign in, or to add a second factor, and come back.
func (d *Dashboard) SignedIn(c *fiber.Ctx) error { return d.admit(c, false) }

// Enrolling is SignedIn for what a person may do before they have a required second factor.
func (d *Dashboard) Enrolling(c *fiber.Ctx) error { return d.admit(c, true) }

func (d *Dashboard) personOf(c *fiber.Ctx) (core.Caller, error) {
	return d.services.Auth.AuthenticateToEnrol(c.UserContext(), secret.New(d.value(c, tokenValue)), request.IP(c))
}

func (d *Dashboard) admit(c *fiber.Ctx, toEnrol bool) error {
	person, err := d.personOf(c)
	if fault.Is(err, fault.Unauthenticated) {
		return sendToSignIn(c)
	} else if err != nil {
		return err
	}
	if err := d.services.RateLimit.Take(person.ID); err != nil {
		return err
	}
	if person.MustEnrol() && !toEnrol {
		return redirect(c, enrolPath)
	}
	request.SetCaller(c, person)
	// A page that was drawn for another person or role offers the wrong forms.
	if drawnFor := c.Get("X-Drawn-For"); c.Method() == fiber.MethodGet && drawnFor != "" && drawnFor != views.DrawnFor(person) {
		c.Set("HX-Refresh", "true")
		return nil
	}
	if err := d.readForm(c); err != nil {
		return err
	}
	d.prove(c)
	return c.Next()
}

func sendToSignIn(c *fiber.Ctx) error {
	to := "/login?next=" + url.QueryEscape(currentPage(c))
	if c.Method() == fiber.MethodPost && fromHTMX(c) {
		to += "&undone=true"
	}
	return redirect(c, to)
}

func currentPage(c *fiber.Ctx) string {
	if page, err := url.Parse(c.Get("HX-Current-URL")); err == nil && fromHTMX(c) {
		return page.RequestURI()
	}
	if c.Method() == fiber.MethodGet {
		return c.OriginalURL()
	}
	return "/"
}

// A browser reads //host and /\host as other sites, and drops tabs before it does.
var localPath = regexp.MustCompile(`^/[^/\\\x00-\x20][^\\\x00-\x20]*$`)

func safeNext(next string) string {
	if localPath.MatchString(next) {
		return next
	}
	return "/"
}

// readForm reads a posted form, and refuses one that no page of ours sent.
func (d *Dashboard) readForm(c *fiber.Ctx) error {
	if c.Method() != fiber.MethodPost {
		return nil
	}
	body, err := request.Body(c)
	if err != nil {
		return err
	}
	values, err := url.ParseQuery(string(body))
	if err != nil {
		return fault.New(fault.Invalid, "the form is not URL-encoded; reload the page and try again")
	}
	expected := d.value(c, csrfValue)
	if expected == "" || !keyring.Equal(expected, cmp.Or(c.Get("X-CSRF-Token"), values.Get("csrf"))) {
		return fault.New(fault.Forbidden, "this form is out of date, or came from another site, so nothing was done; try again, and reload the page if that fails")
	}
	c.Locals(formKey{}, values)
	return nil
}

func form(c *fiber.Ctx) url.Values {
	values, _ := c.Locals(formKey{}).(url.Values)
	return values
}

func formSecret(c *fiber.Ctx, name string) secret.Value { return secret.New(form(c).Get(name)) }

func ticked(c *fiber.Ctx, name string) *bool { return new(form(c).Has(name)) }
