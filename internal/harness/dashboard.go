package harness

import (
	"net/http"
	"net/url"
	"strings"
)

// Visitor is an actor with the dashboard's cookie and CSRF token.
func (w *World) Visitor() Actor { return w.As("").Following(w.As("").Get("/login").Is(200)) }

// Following returns the actor with the cookie and CSRF token that a page gave.
func (a Actor) Following(page Answer) Actor {
	if cookie, _, found := strings.Cut(page.Header.Get("Set-Cookie"), ";"); found {
		a = a.With("Cookie", cookie)
	}
	if _, rest, found := strings.Cut(page.Body, `name="csrf" value="`); found {
		a = a.With("X-CSRF-Token", rest[:strings.Index(rest, `"`)])
	}
	return a
}

// Submit posts a form, given as names and values in turn.
func (a Actor) Submit(path string, pairs ...string) Answer {
	form := url.Values{}
	for i := 0; i < len(pairs); i += 2 {
		form.Add(pairs[i], pairs[i+1])
	}
	return a.Send(a.Request(http.MethodPost, path, form.Encode()))
}

// Browse signs a person in to the dashboard, without a browser.
func (w *World) Browse(email string) Actor {
	visitor := w.Visitor()
	visitor = visitor.Following(visitor.Submit("/login", "email", email, "password", Password).Is(303))
	return visitor.Following(visitor.Get("/settings").Is(200))
}
