// Package views holds the dashboard's pages.
//
// A page refreshes itself by fetching itself and taking only the regions marked
// live. An action posts with htmx; its answer lands in its card's result slot,
// or a secret in the card's secrets slot, and neither slot is ever refreshed.
// So an answer names its time, and one that speaks of the present names a State.
package views

import (
	"context"
	"net/url"
	"strconv"
	"time"

	"github.com/a-h/templ"

	"github.com/keyvend/keyvend/models"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/leases"
)

// Frame is what surrounds every page.
type Frame struct {
	Caller core.Caller
	CSRF   string
	Banner string
	// Flash and Warning are about the action that led to this page.
	Flash, Warning string
	// LiveKeys is the leases that have ended while their keys may still work.
	LiveKeys         leases.LiveKeys
	PublicURL        string
	PendingApprovals int64
	Pause            models.Pause
	RequireAttested  bool
	// ManagesOrgs is set for an owner of the operator's organisation.
	ManagesOrgs bool
	// Enrolling is set on the page that asks for a required second factor. It has no navigation.
	Enrolling bool
	Query     url.Values
	Now       time.Time
}

type frameKey struct{}

// WithFrame gives the components that are rendered with ctx their Frame.
func WithFrame(ctx context.Context, f Frame) context.Context {
	return context.WithValue(ctx, frameKey{}, f)
}

func frame(ctx context.Context) Frame {
	f, _ := ctx.Value(frameKey{}).(Frame)
	return f
}

// These only hide what would be refused; the services decide.
func isMember(ctx context.Context) bool { return frame(ctx).Caller.Is(models.RoleMember) }
func isAdmin(ctx context.Context) bool  { return frame(ctx).Caller.Is(models.RoleAdmin) }
func isOwner(ctx context.Context) bool  { return frame(ctx).Caller.Is(models.RoleOwner) }

// Without history, htmx keeps no snapshot of a page, and so none of a key.
const htmxConfig = `{"historyEnabled":false,"historyCacheSize":0,"allowEval":false,"allowScriptTags":false,"includeIndicatorStyles":false,"attributesToSettle":[],"defaultSettleDelay":0,"timeout":60000}`

// DrawnFor names all of a person that decides which forms a page has.
func DrawnFor(person core.Caller) string { return person.ID + " " + string(person.Role) }

// post makes an element an action. A second click while it runs is dropped.
func post(path string) templ.Attributes {
	return templ.Attributes{"hx-post": path, "hx-sync": "this:drop"}
}

// postForSecret is post for an action whose answer is shown once.
func postForSecret(path, cardID string) templ.Attributes {
	attributes := post(path)
	attributes["hx-target"], attributes["hx-swap"] = "#"+cardID+"-secrets", "afterbegin"
	return attributes
}

func live(id string) templ.Attributes { return templ.Attributes{"id": id, "hx-swap-oob": "true"} }

// PageNumber reads a pager's parameter; anything odd is the first page.
func PageNumber(text string) int {
	number, err := strconv.ParseInt(text, 10, 24)
	if err != nil {
		return 1
	}
	return max(int(number), 1)
}

func onLaterPage(ctx context.Context, parameter string) bool {
	return PageNumber(frame(ctx).Query.Get(parameter)) > 1
}

func withQuery(ctx context.Context, name, value string) string {
	query := url.Values{name: {value}}
	for other, values := range frame(ctx).Query {
		if other != name {
			query[other] = values
		}
	}
	return "?" + query.Encode()
}
