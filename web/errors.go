package web

import (
	"context"
	"errors"
	"math"
	"net/http"
	"strconv"
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/keyvend/keyvend/client"
	"github.com/keyvend/keyvend/handlers/dashboard"
	"github.com/keyvend/keyvend/handlers/shroud"
	"github.com/keyvend/keyvend/services/core"
	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/health"
	"github.com/keyvend/keyvend/services/store"
	"github.com/keyvend/keyvend/views"
)

// Fiber's own messages quote the request, so these stand in for them.
var protocolErrors = map[int]string{
	fiber.StatusNotFound:                    "nothing is served at this path here; the server's /openapi.json lists the routes",
	fiber.StatusMethodNotAllowed:            "this path does not take that method; the server's /openapi.json lists the routes",
	fiber.StatusRequestTimeout:              "the request did not arrive in time; send it faster",
	fiber.StatusRequestHeaderFieldsTooLarge: "the headers are larger than the limit of 32 KB; send fewer or shorter ones",
}

// describe is the one mapping from an error to what a caller is told. The text
// of an unknown error goes to the log and no further.
func (a *app) describe(ctx context.Context, err error) *client.Error {
	problem := &client.Error{Type: "about:blank"}
	if store.DiskFull(err) {
		// Health reports a disk that the store watches. Of PostgreSQL's, this is the only sign.
		if !errors.Is(err, store.ErrDiskFull) {
			a.config.Log.ErrorContext(ctx, "a request failed", "error", err)
		}
		err = health.ErrDiskFull
	}
	if known, ok := errors.AsType[*fault.Error](err); ok {
		problem.Status = fault.Status(known)
		problem.Detail = known.Message
		problem.RetryAfter = known.RetryAfter
		if unconfirmed, ok := errors.AsType[*core.Unconfirmed](err); ok && unconfirmed.With != "" {
			problem.ConfirmWith, problem.Action = string(unconfirmed.With), unconfirmed.Doing
		}
	} else if protocol, ok := errors.AsType[*fiber.Error](err); ok {
		problem.Status, problem.Detail = protocol.Code, protocolErrors[protocol.Code]
		if problem.Detail == "" {
			problem.Status = fiber.StatusBadRequest
			problem.Detail = "the request is not valid HTTP; check its first line and its headers"
		}
	} else {
		a.config.Log.ErrorContext(ctx, "a request failed", "error", err)
		id, _ := ctx.Value(requestIDKey{}).(string)
		problem.Status = fiber.StatusInternalServerError
		problem.Detail = "the server failed; its log has the cause, under the request id " + id
		if store.Unavailable(err) {
			problem.Status = fiber.StatusServiceUnavailable
			problem.Detail = "the database does not answer; try again later, and tell the operator the request id " + id
		}
	}
	problem.Title = http.StatusText(problem.Status)
	return problem
}

func (a *app) writeError(c *fiber.Ctx, err error) error {
	problem := a.describe(c.UserContext(), err)
	if problem.RetryAfter > 0 {
		c.Set(fiber.HeaderRetryAfter, strconv.Itoa(int(math.Ceil(problem.RetryAfter.Seconds()))))
	}
	if shroud.WriteError(c, problem, err) {
		return nil
	}
	if a.config.API && wantsPage(c) {
		a.pageHeaders(c)
		if known, ok := errors.AsType[*fault.Error](err); ok {
			problem.Detail = views.Explain(known)
		}
		if unconfirmed, ok := errors.AsType[*core.Unconfirmed](err); ok && dashboard.CanPrompt(c) {
			return a.dashboard.Prompt(c.Status(problem.Status), unconfirmed, problem.Detail)
		}
		if form, ok := errors.AsType[dashboard.FormError](err); ok {
			return form.Show(c.Status(problem.Status), problem.Detail)
		}
		return a.dashboard.WriteError(c, problem.Status, problem.Title, problem.Detail)
	}
	if problem.Status == fiber.StatusUnauthorized {
		c.Set(fiber.HeaderWWWAuthenticate, "Bearer")
	}
	return c.Status(problem.Status).JSON(problem, "application/problem+json")
}

func wantsPage(c *fiber.Ctx) bool {
	return c.Locals(pageKey{}) != nil || !strings.HasPrefix(c.Path(), "/v1/") && strings.Contains(c.Get(fiber.HeaderAccept), "text/html")
}
